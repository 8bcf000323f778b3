import { belongsTo, col, entity, IdentityMap, manyToMany } from 'rowplan';
import { op, repository, scope } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { DIALECTS, useDatabase } from '../support/engines.js';
import { expectRejection } from '../support/expect.js';
import { pluck } from '../support/press.js';

const Owned = entity('Owned', { tenant: col.int() });
const Shelf = entity(
  'shelf',
  { id: col.int().key(), books: () => manyToMany(Book, { through: 'holds', from: 'shelf', to: 'book' }) },
  { extends: Owned },
);
const Book = entity(
  'book',
  {
    id: col.int().key(),
    pages: col.int(),
    code: col.text().nullable(),
    genre: () => belongsTo(Genre, { foreignKey: 'code' }),
  },
  { extends: Owned },
);
const Genre = entity('genre', { code: col.text().key() });
entity('holds', { shelf: col.int().key(), book: col.int().key() }, { extends: Owned });

const DOC = { id: col.int().key(), shared: col.int(), title: col.text().nullable() };
const Doc = entity('doc', { ...DOC, tenant: col.int().nullable() });

describe.each(DIALECTS)('scopes on $name', ({ form, dbOf }) => {
  const t = useDatabase(form, ({ run }) =>
    run(
      'create table shelf (id integer, tenant integer, primary key (tenant, id))',
      'create table book (id integer, tenant integer, pages integer, code varchar(9), primary key (tenant, id))',
      'create table holds (shelf integer, book integer, tenant integer)',
      'create table genre (code varchar(9) primary key)',
      'create table doc (id integer primary key, tenant integer default 7, shared integer not null, title varchar(9))',
      'insert into shelf values (1, 1), (1, 2)',
      `insert into book values (1, 1, 10, null), (1, 2, 5000, 'verse'), (2, 1, 20, null)`,
      'insert into holds values (1, 1, 1), (1, 2, 2)',
      `insert into genre values ('verse')`,
    ),
  );
  const scoped = (mapped, ...scopes) => repository(dbOf(t), mapped, { scopes });
  const ofTenant = (mapped) => scoped(mapped, scope(Owned, { tenant: 1 }));
  const withDocs = (rows) => t.run('delete from doc', ...(rows ? [`insert into doc values ${rows}`] : []));
  const docs = async () => (await repository(dbOf(t), Doc).find()).map(({ tenant, shared }) => [tenant, shared]);

  it('keep tenants apart whose keys are the same', async () => {
    const first = { id: 1, tenant: 1, pages: 10, code: null };
    expect(await ofTenant(Shelf).find({ extra: { pages: op.sum('books', 'pages') } })).toMatchObject([{ pages: 10 }]);
    for (const strategy of ['join', 'select'])
      expect(await ofTenant(Book).findById(1, { with: { genre: { strategy } } })).toEqual({ ...first, genre: null });
    expect(await ofTenant(Book).upsert(first, { on: ['tenant', 'id'] })).toEqual(first);
  });

  it('of a base reach the junction table of an entity that extends it', async () => {
    const { books, n } = await ofTenant(Shelf).findById(1, { with: { books: true }, extra: { n: op.count('books') } });
    expect([pluck(books, 'id'), n]).toEqual([[1], 1]);
  });

  it('reach a junction table whose entity names its schema', async () => {
    const schema = t.pick({ sqlite: 'main', postgres: 'public', mysql: t.database });
    const Box = entity('shelf', {
      id: col.int().key(),
      books: () => manyToMany(Book, { through: 'boxed', from: 'shelf', to: 'book' }),
    });
    const Boxed = entity('Boxed', { tenant: col.int() }, { table: { schema, name: 'boxed' } });
    await t.run('create table boxed as select * from holds');
    const [{ books }] = await scoped(Box, scope(Boxed, { tenant: 2 })).find({ with: { books: true }, limit: 1 });
    expect(pluck(books, 'id')).toEqual([2]);
  });

  it('keep a changed row within one of their alternatives', async () => {
    const visible = scoped(Doc, scope(Doc, op.or({ tenant: 1 }, { shared: 1 })));
    await withDocs('(1, 1, 0, null), (2, 1, 1, null), (3, 1, 1, null)');
    const before = await docs();
    for (const write of [
      () => visible.update(1, { tenant: 2 }),
      () => visible.updateWhere({ tenant: 1 }, { tenant: 2 }),
      () => visible.update(2, { tenant: 2, shared: 0 }),
      () => visible.upsert({ id: 1, tenant: 2, shared: 1 }, { update: ['tenant'] }),
      () => visible.upsert({ id: 1, tenant: 1, shared: 0 }, { update: { tenant: 2 } }),
    ])
      await expectRejection(write, 'OUT_OF_SCOPE');
    expect(await docs()).toEqual(before);

    await visible.update(1, { tenant: 2, shared: 1 });
    await visible.upsert({ id: 2, tenant: 1, shared: 0 }, { update: ['shared'] });
    expect(await visible.updateWhere({ shared: 1 }, { tenant: 3 })).toBe(2);
    expect(await docs()).toEqual([
      [3, 1],
      [1, 0],
      [3, 1],
    ]);
  });

  it("are not escaped through a column's default", async () => {
    await withDocs();
    const Filled = entity('doc', { ...DOC, tenant: col.int().readOnly() });
    const identity = new IdentityMap();
    const filled = (tenant) => repository(dbOf(t), Filled, { scopes: [scope(Filled, { tenant })], identity });
    const row = { id: 1, shared: 0 };
    await expectRejection(() => filled(1).insert(row), 'OUT_OF_SCOPE');
    await expectRejection(() => filled(1).upsert(row), 'OUT_OF_SCOPE');
    await expectRejection(() => scoped(Doc, scope(Doc, { tenant: op.in([1, null]) })).insert(row), 'OUT_OF_SCOPE');
    const Hidden = entity('doc', { ...DOC, tenant: col.int().readOnly().secret() });
    await expectRejection(() => scoped(Hidden, scope(Hidden, { tenant: 1 })).insert(row), 'OUT_OF_SCOPE', /secret/);
    expect(await docs()).toEqual([]);
    expect(await filled(7).insert(row)).toMatchObject({ tenant: 7 });
  });

  it('hold a row to a column that the database computes, and to a foreign key that changes in part', async () => {
    await t.run(
      'create table ticket (id integer primary key, code integer, book integer, tenant integer generated always as (code - 100) stored)',
    );
    const fields = { id: col.int().key(), code: col.int(), book: col.int(), tenant: col.int().readOnly() };
    const Owner = entity('book', { tenant: col.int().key(), id: col.int().key(), pages: col.int() });
    const Ticket = entity('ticket', { ...fields, of: () => belongsTo(Owner, { foreignKey: ['tenant', 'book'] }) });
    for (const condition of [{ tenant: 1 }, { of: { pages: op.lt(99) } }]) {
      const tickets = scoped(Ticket, scope(Ticket, condition));
      await tickets.insert({ id: 1, code: 101, book: 1 });
      await expectRejection(() => tickets.insert({ id: 2, code: 102, book: 1 }), 'OUT_OF_SCOPE');
      await expectRejection(() => tickets.update(1, { code: 102 }), 'OUT_OF_SCOPE');
      await expectRejection(() => tickets.updateWhere({ book: 1 }, { code: 102 }), 'OUT_OF_SCOPE');
      expect(await tickets.update(1, { book: 2 })).toEqual({ id: 1, code: 101, book: 2, tenant: 1 });
      expect(await repository(dbOf(t), Ticket).deleteWhere({ id: op.gt(0) })).toBe(1);
    }

    await withDocs('(1, 1, 1, null)');
    const Note = entity('doc', {
      ...DOC,
      tenant: col.int(),
      of: () => belongsTo(Owner, { foreignKey: ['tenant', 'shared'] }),
    });
    const notes = scoped(Note, scope(Note, { of: { pages: op.lt(99) } }));
    await expectRejection(() => notes.update(1, { tenant: 2 }), 'OUT_OF_SCOPE');
    await notes.update(1, { shared: 2 });
    expect(await docs()).toEqual([[1, 2]]);
  });

  it('of one subtype leave the rows of the others free', async () => {
    await withDocs(`(1, 1, 0, 'memo'), (2, 1, 0, 'bill')`);
    const Paper = entity(
      'doc',
      { ...DOC, title: col.text(), tenant: col.int() },
      { discriminator: 'title', subtypes: () => ({ memo: Memo, bill: Bill }) },
    );
    const [Memo, Bill] = ['Memo', 'Bill'].map((name) => entity(name, {}, { extends: Paper }));
    const papers = scoped(Paper, scope(Bill, { tenant: 1 }));
    await expectRejection(() => papers.update(2, { tenant: 5 }), 'OUT_OF_SCOPE');
    await expectRejection(() => papers.updateWhere({ shared: 0 }, { tenant: 5 }), 'OUT_OF_SCOPE');
    await papers.update(1, { tenant: 5 });
    expect(await docs()).toEqual([
      [5, 0],
      [1, 0],
    ]);
  });

  it('take a test for NULL in an alternative as an equality only where it stands alone', async () => {
    await withDocs('(1, 1, 0, null)');
    const live = scoped(Doc, scope(Doc, op.or({ tenant: 1, title: null }, { shared: 1, title: null })));
    expect(await live.update(1, { title: 'gone' })).toMatchObject({ title: 'gone' });
    const titled = scoped(Doc, scope(Doc, op.or({ tenant: 1 }, { title: op.ne(null) })));
    await expectRejection(() => titled.insert({ id: 2, tenant: 8, shared: 0, title: null }), 'OUT_OF_SCOPE');
    expect(await titled.insert({ id: 2, tenant: 8, shared: 0, title: 'open' })).toMatchObject({ tenant: 8 });
  });

  it.runIf(form.engine !== 'mysql')('let an upsert delete a row softly by a partial index', async () => {
    await withDocs('(1, 1, 0, null)');
    await t.run('create unique index live on doc (tenant) where title is null');
    const live = scoped(Doc, scope(Doc, { title: null }));
    const stored = await live.upsert({ id: 2, tenant: 1, shared: 1, title: 'gone' }, { on: ['tenant'] });
    expect([stored.id, await docs()]).toEqual([1, [[1, 1]]]);
  });
});
