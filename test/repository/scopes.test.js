import fc from 'fast-check';
import { sql } from 'kysely';
import { belongsTo, col, constraintOf, entity, hasMany, manyToMany } from 'rowplan';
import { op, repository, scope } from 'rowplan/kysely';
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { DIALECTS, SQLITE, STANDARD_DIALECTS, useDatabase } from '../support/engines.js';
import { collect, expectError, expectRejection, seed } from '../support/expect.js';
import { allPages } from '../support/laws.js';
import { IS_FULL, runs } from '../support/extent.js';
import { pluck } from '../support/press.js';

const snake = { naming: 'snake_case' };
const Owned = entity('Owned', { id: col.int().key(), tenantId: col.int() }, snake);
const Folder = entity(
  'folder',
  {
    name: col.text(),
    parentId: col.int().nullable(),
    removed: col.int().nullable(),
    parent: () => belongsTo(Folder, { foreignKey: 'parentId' }),
    children: () => hasMany(Folder, { foreignKey: 'parentId' }),
    files: () => hasMany(File, { foreignKey: 'folderId' }),
    links: () => manyToMany(File, { through: 'link', from: 'folder_id', to: 'file_id' }),
  },
  { extends: Owned },
);
const File = entity(
  'file',
  {
    folderId: col.int(),
    size: col.int(),
    folder: () => belongsTo(Folder, { foreignKey: 'folderId' }),
  },
  { extends: Owned },
);
const Link = entity('link', { folderId: col.int().key(), fileId: col.int().key(), tenantId: col.int() }, snake);
const TABLES = ['folder', 'file', 'link'];

const createTables = (t) =>
  t.run(
    `create table folder (id integer primary key, tenant_id integer not null, name varchar(20) not null, parent_id integer, removed integer)`,
    `create table file (id integer primary key, tenant_id integer not null, folder_id integer not null, size integer not null)`,
    `create table link (folder_id integer, file_id integer, tenant_id integer not null, primary key (folder_id, file_id))`,
  );

async function fill(t, tables) {
  for (const [table, rows] of Object.entries(tables)) {
    await t.run(`delete from ${table}`);
    const literal = (value) => (typeof value === 'string' ? `'${value}'` : String(value));
    if (rows.length > 0) await t.run(`insert into ${table} values ${rows.map((row) => `(${row.map(literal)})`)}`);
  }
}

describe.each([...DIALECTS, ...STANDARD_DIALECTS])('scopes on $name', ({ form, dbOf }) => {
  const t = useDatabase(form, createTables);
  let db, tenant, folders, files;
  const scopes = [scope(Owned, () => ({ tenantId: tenant })), scope(Folder, { removed: null })];
  beforeEach(async () => {
    await fill(t, {
      folder: [
        [1, 1, 'a', null, null],
        [2, 1, 'b', 1, null],
        [3, 2, 'c', 1, null],
        [4, 1, 'd', 1, 5],
      ],
      file: [
        [1, 1, 1, 10],
        [2, 2, 1, 20],
        [3, 1, 3, 30],
      ],
      link: [],
    });
    [db, tenant] = [dbOf(t), 1];
    [folders, files] = [Folder, File].map((each) => repository(db, each, { scopes }));
  });

  it('fill in an equality, and refuse a write that would leave it', async () => {
    expect(await files.insert({ id: 4, folderId: 1, size: 1 })).toEqual({ id: 4, tenantId: 1, folderId: 1, size: 1 });
    const before = await repository(db, File).find();
    for (const write of [
      () =>
        files.insert([
          { id: 5, folderId: 1, size: 1 },
          { id: 6, tenantId: 2, folderId: 1, size: 1 },
        ]),
      () => files.update(1, { tenantId: 2 }),
      () => files.update(1, { tenantId: op.increment(1) }),
      () => files.updateWhere({ size: 10 }, { tenantId: 2 }),
      () => files.upsert({ id: 1, tenantId: 2, folderId: 1, size: 1 }),
      () => files.upsert({ id: 1, folderId: 1, size: 1 }, { update: { tenantId: 2 } }),
      () =>
        files.upsert([
          { id: 1, folderId: 1, size: 1 },
          { id: 2, folderId: 1, size: 1 },
        ]),
      () => files.upsert({ id: 2, folderId: 1, size: 1 }, { update: [] }),
    ])
      await expectRejection(write, 'OUT_OF_SCOPE');
    expect(await repository(db, File).find()).toEqual(before);
  });

  it('let a soft delete take a row out of sight', async () => {
    expect(await folders.update(2, { removed: 7 })).toMatchObject({ id: 2, removed: 7 });
    expect([
      await folders.findById(2),
      await folders.update(2, { removed: null }),
      await folders.update(2, {}),
      await folders.delete(2),
    ]).toEqual([undefined, undefined, undefined, false]);
    expect(await folders.updateWhere({ name: op.ne('') }, { removed: 8 })).toBe(1);
    expect(pluck(await repository(db, Folder).find(), 'removed')).toEqual([8, 7, null, 5]);
  });

  it('ask a function once for each call that touches its entity, and never go on without it', async () => {
    let asked = 0;
    const counted = repository(db, Folder, { scopes: [scope(File, () => (asked++, { tenantId: tenant }))] });
    const prepared = counted.prepare({
      select: [],
      where: { id: 1, files: op.some() },
      with: { files: { select: ['id'] } },
    });
    await counted.find();
    expect(asked).toBe(0);
    expect(await prepared.all()).toEqual([{ files: [{ id: 1 }] }]);
    tenant = 2;
    const pending = [
      prepared.all(),
      files.updateWhere({ size: op.gt(0) }, { size: 0 }),
      files.insert({ id: 9, folderId: 1, size: 5 }),
    ];
    tenant = undefined;
    const [, count, inserted] = await Promise.all(pending);
    expect([asked, count, inserted.tenantId]).toEqual([2, 1, 2]);
    await expectRejection(() => prepared.all(), 'CONDITION_INVALID', /tenantId: it is undefined/);
    for (const broken of [() => undefined, async () => ({})])
      await expectRejection(
        () => repository(db, File, { scopes: [scope(File, broken)] }).delete(1),
        'CONDITION_INVALID',
        /must give a condition/,
      );
    expectError(() => repository(db, File, { scopes: [{ tenantId: 1 }] }), 'ARGUMENT_INVALID', /list of scope/);
    expectError(() => scope(File), 'ARGUMENT_INVALID', /must be a condition/);
  });

  it('may be a callback, a list, or a condition on what a row belongs to', async () => {
    const scoped = (...more) => repository(db, File, { scopes: more });
    const large = scoped(scope(File, (eb, column) => eb(column('size'), '>', 15)));
    expect([pluck(await large.find({ with: { folder: true } }), 'id'), await large.delete(1)]).toEqual([[2, 3], false]);
    await expectRejection(
      () => scoped(scope(File, { tenantId: op.in([1, 2]) })).update(1, { tenantId: 3 }),
      'OUT_OF_SCOPE',
    );

    const byFolder = scoped(scope(File, { folder: op.some() }), scope(Folder, { tenantId: 1, files: op.some() }));
    expect(pluck(await byFolder.find(), 'id')).toEqual([1, 2]);
    expect(
      await byFolder.upsert([
        { id: 1, tenantId: 0, folderId: 1, size: 1 },
        { id: 7, tenantId: 0, folderId: 1, size: 1 },
      ]),
    ).toHaveLength(2);
    await expectRejection(
      () => byFolder.insert({ id: 8, tenantId: 0, folderId: 3, size: 1 }),
      'OUT_OF_SCOPE',
      /file.folderId/,
    );
    await expectRejection(() => byFolder.update(1, { folderId: 3 }), 'OUT_OF_SCOPE');
    await expectRejection(() => byFolder.upsert({ id: 3, tenantId: 0, folderId: 1, size: 1 }), 'OUT_OF_SCOPE');
    expect(await byFolder.update(3, { size: 0 })).toBeUndefined();
  });

  it('of a subtype hold for its rows among those of its base', async () => {
    const Item = entity(
      'folder',
      { id: col.int().key(), name: col.text() },
      { discriminator: 'name', subtypes: () => ({ a: Kept, d: Kept }), fallback: () => Item },
    );
    const Kept = entity('Kept', { removed: col.int().nullable() }, { extends: Item });
    const items = repository(db, Item, { scopes: [scope(Kept, { removed: null }), scope(Item, { id: op.ne(2) })] });
    expect(pluck(await items.find(), 'id')).toEqual([1, 3]);
    expect([await items.delete(4), await items.deleteWhere({ id: op.gt(1) })]).toEqual([false, 1]);
  });

  it.runIf(['sqlite', 'postgres'].includes(form.engine))(
    'let an upsert go by an index that leaves out deleted rows',
    async () => {
      await t.run('create unique index live on folder (tenant_id, name) where removed is null');
      onTestFinished(() => t.run('drop index live'));
      const stored = await folders.upsert(
        [
          { id: 8, name: 'd', parentId: 2 },
          { id: 9, name: 'b', parentId: 2 },
        ],
        { on: ['tenantId', 'name'] },
      );
      expect(stored).toMatchObject([
        { id: 8, parentId: 2 },
        { id: 2, parentId: 2 },
      ]);
    },
  );
});

// The model is the same calls, with no scope, on a database that holds only the tenant's rows. Foreign keys cross tenants freely.
// This one is slow. A short run leaves out Kysely's dialects, and the engines whose scopes are written as H2's are.
const TENANTS = [...DIALECTS, ...STANDARD_DIALECTS].filter(
  ({ stock, name }) => IS_FULL || !(stock || ['HSQLDB', 'Derby', 'PGlite'].includes(name)),
);

describe.each(TENANTS)('a tenant on $name', ({ form, dbOf }) => {
  const t = useDatabase(form, createTables);
  const model = useDatabase(SQLITE, createTables);
  const id = fc.integer({ min: 1, max: 8 });
  const small = fc.integer({ min: 0, max: 3 });
  const owner = fc.constantFrom(1, 1, 2);
  const name = fc.constantFrom('a', 'b', 'c');
  const unique = (row, selector = ([key]) => key) => fc.uniqueArray(row, { selector, minLength: 4, maxLength: 8 });
  const data = fc.record({
    folder: unique(fc.tuple(id, owner, name, fc.option(id), fc.constant(null))),
    file: unique(fc.tuple(id, owner, id, small)),
    link: unique(fc.tuple(id, id, owner), ([a, b]) => `${a} ${b}`),
  });

  const strategy = fc.constantFrom('join', 'select');
  const collection = fc.constantFrom('files', 'links');
  const where = fc.oneof(
    name.map((value) => ({ name: op.gte(value) })),
    fc.tuple(collection, small).map(([relation, size]) => ({ [relation]: op.some({ size: op.gte(size) }) })),
    collection.map((relation) => ({ [relation]: op.not(op.some({ folder: op.some() })) })),
    fc.constantFrom(
      { parent: null },
      { parent: { name: 'a' } },
      op.or({ tenantId: 2 }, { id: op.gt(2) }),
      op.not({ tenantId: 1 }),
      (eb) => eb.or([eb('id', '>', 0), eb('tenant_id', '=', 2)]),
    ),
  );
  const extra = collection.map((relation) => ({
    n: op.count(relation),
    any: op.exists('children'),
    total: op.sum(relation, 'size'),
    most: op.max(relation, 'size'),
    least: op.min('children', 'id'),
  }));
  const nested = fc.record(
    {
      strategy,
      limit: fc.constant(2),
      with: fc.record({ folder: fc.record({ strategy }) }),
      orderBy: fc.constant({ folder: { name: 'desc' } }),
    },
    { requiredKeys: [] },
  );
  const related = fc.record(
    { files: nested, links: nested, parent: fc.record({ strategy, extra }) },
    { requiredKeys: [] },
  );
  const orderBy = fc.constantFrom({ n: 'desc' }, { parent: { name: 'desc' } }, { most: 'asc' }, { name: 'asc' });
  const options = fc.record({ where, extra, with: related, orderBy }, { requiredKeys: ['extra'] });
  const changes = fc.record({ name, parentId: id, tenantId: fc.constantFrom(1, 1, 1, 2) }, { requiredKeys: ['name'] });
  const row = fc.tuple(id, changes).map(([key, values]) => ({ id: key, ...values }));

  const calling = (method, ...args) => fc.tuple(...args).map((values) => ({ method, values }));
  const call = fc.oneof(
    ...['find', 'findOne', 'stream', 'pages', 'prepare'].map((method) => calling(method, options)),
    ...['count', 'exists'].map((method) => calling(method, fc.record({ where }))),
    calling('findById', id, fc.record({ extra, with: related })),
    calling(
      'findTrees',
      fc.constantFrom('children', 'parent'),
      fc.record({ where, extra, cycles: fc.constant('cut') }, { requiredKeys: ['cycles'] }),
    ),
    calling('condition', where),
    calling('insert', row),
    calling('upsert', row),
    calling('update', id, changes),
    calling('updateWhere', where, changes),
    calling('delete', id),
    calling('deleteWhere', where),
  );

  function perform(folders, { method, values }) {
    if (method === 'pages') return allPages(folders, { ...values[0], limit: 2 });
    if (method === 'prepare') return folders.prepare(...values).all();
    if (method === 'stream') return collect(folders.stream(...values));
    if (method === 'condition')
      return folders.db
        .selectFrom('folder')
        .select('id')
        .where(folders.condition(...values))
        .orderBy('id')
        .execute();
    return folders[method](...values);
  }
  const rowsOf = ({ kysely }, tenant) =>
    Promise.all(
      TABLES.map((table) =>
        kysely
          .selectFrom(table)
          .selectAll()
          .where('tenant_id', '=', tenant)
          .orderBy(sql`1, 2`)
          .execute(),
      ),
    );

  it("sees and changes what it would alone, and no row of another's", async () => {
    const scopes = [Owned, Link].map((each) => scope(each, () => ({ tenantId: 1 })));
    const [scoped, alone] = [repository(dbOf(t), Folder, { scopes }), repository(model.kysely, Folder)];
    const outcomes = new Set();
    const property = fc.asyncProperty(data, fc.array(call, { minLength: 8, maxLength: 8 }), async (tables, calls) => {
      await fill(t, tables);
      await fill(model, tables);
      await model.run(...TABLES.map((table) => `delete from ${table} where tenant_id = 2`));
      const theirs = await rowsOf(t, 2);
      for (const { method, values } of calls) {
        const written = /^(insert|up)/.test(method) ? values.at(-1) : {};
        const isNew = method === 'insert' || method === 'upsert';
        const outcome = await perform(scoped, { method, values }).then(
          (value) => ({ value }),
          (error) => ({ error }),
        );
        const isTaken =
          isNew &&
          (theirs[0].some((each) => each.id === written.id) ||
            (method === 'insert' && (await alone.findById(written.id))));
        if (written.tenantId === 2 || (isTaken && method === 'upsert'))
          expect(outcome.error?.code).toBe('OUT_OF_SCOPE');
        else if (isTaken) expect(constraintOf(outcome.error)?.kind).toBe('unique');
        else
          expect(outcome).toEqual({
            value: await perform(alone, { method, values: isNew ? [{ ...written, tenantId: 1 }] : values }),
          });
        outcomes.add(`${method} ${outcome.error ? 'refused' : 'passed'}`);
      }
      expect(await rowsOf(t, 2)).toEqual(theirs);
      expect(await rowsOf(t, 1)).toEqual(await rowsOf(model, 1));
    });
    await fc.assert(property, { seed, numRuns: runs(60, 40) });
    expect(outcomes.size).toBe(20);
  });
});
