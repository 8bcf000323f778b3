import { sql } from 'kysely';
import { col, entity } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { createEdges, edgeObjects, EDGES, edgesOf, TIME_ZONES } from '../support/edges.js';
import { DIALECTS, STANDARD_DIALECTS, useDatabase } from '../support/engines.js';
import { expectRejection } from '../support/expect.js';
import { Farm } from '../support/farm.js';

const Jar = entity('jar', {
  id: col.int().key().generated(),
  name: col.text(),
  size: col.int().generated(),
  note: col.text().nullable(),
});

afterEach(() => vi.unstubAllEnvs());

describe.each([...DIALECTS, ...STANDARD_DIALECTS])('writing on $name', ({ form, dbOf, stock }) => {
  const t = useDatabase(form, async () => {
    await t.run(
      `create table jar (id ${t.serial}, name varchar(9) not null unique, size integer default 7 not null, note varchar(9))`,
    );
    await createEdges(t);
    if (t.engine === 'mysql' && !stock) await t.run(`set time_zone = '-07:00'`);
    if (t.engine === 'sqlite' && stock) t.client.defaultSafeIntegers(true);
    t.db = dbOf(t);
  });
  const jars = (db = t.db) => repository(db, Jar);

  it.each(TIME_ZONES)('reads back, and finds by, every value that it wrote, in %s', async (zone) => {
    vi.stubEnv('TZ', zone);
    // Large objects, and numbers that are kept as text.
    const more = t.pick({
      hsqldb: '|bytes',
      derby: '|bytes|long_decimal',
      firebird: '|bytes|long_decimal',
      others: '',
    });
    const incomparable = new RegExp(`json|labels|bigints|moments${more}`);
    for (const [name, [column]] of edgesOf(t)) {
      const inexact = name === 'single' && t.engine === 'mysql';
      if (inexact && stock) continue;
      const repo = repository(t.db, entity(`edge_${name}`, { id: col.int().key(), v: column.nullable() }));
      const writable = edgeObjects(name).filter(({ v }) => t.engine !== 'firebird' || v !== -(2n ** 63n));
      const objects = writable.map(({ id, v }) => ({ id: id + 100, v }));
      expect(await repo.insert(objects), name).toStrictEqual(objects);
      expect(await repo.find({ where: { id: op.gte(100) } }), name).toStrictEqual(objects);
      for (const { id, v } of objects) {
        if (v !== null && !inexact && !incomparable.test(name)) {
          // The row that plain SQL wrote is found too.
          for (const condition of [v, op.in([v, v])])
            expect(
              (await repo.find({ where: { v: condition } })).map((row) => row.id),
              name,
            ).toEqual([id - 100, id]);
        }
      }
      for (const { v } of objects)
        expect(await repo.update(objects[0].id, { v }), name).toStrictEqual({ id: objects[0].id, v });
      for (const { id } of objects) expect(await repo.delete(id)).toBe(true);
    }
  });

  it('returns generated values, in the order given', async () => {
    const one = await jars().insert({ name: 'one' });
    expect(one).toEqual({ id: expect.any(Number), name: 'one', size: 7, note: null });
    const many = Array.from({ length: 700 }, (_, n) => ({ name: `n${700 - n}`, ...(n % 300 === 5 && { size: 1 }) }));
    expect(await jars().insert(many)).toEqual(
      many.map((jar, n) => ({ id: one.id + 1 + n, size: 7, note: null, ...jar })),
    );
    expect(await jars().insert([])).toEqual([]);
  });

  it('inserts all or nothing, and leaves a surrounding transaction usable', async () => {
    const clashing = [{ name: 'lost' }, { name: 'twice', size: 1 }, { name: 'twice' }];
    await expect(jars().insert(clashing)).rejects.toThrow(/unique|duplicate/i);
    await t.db.transaction().execute(async (trx) => {
      const outcomes = await Promise.allSettled([
        jars(trx).insert({ name: 'kept1' }),
        jars(trx).insert(clashing),
        jars(trx).insert({ name: 'kept2' }),
      ]);
      expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
    });
    const found = await jars().find({ where: { name: op.in(['lost', 'twice', 'kept1', 'kept2']) } });
    expect(found.map(({ name }) => name)).toEqual(['kept1', 'kept2']);
  });

  it.skipIf(stock || form.standard)('does not commit a transaction that plain SQL began', async () => {
    await t.db.connection().execute(async (connection) => {
      await sql`begin`.execute(connection);
      await jars(connection).insert({ name: 'manual' });
      await sql`rollback`.execute(connection);
    });
    expect(await jars().exists({ where: { name: 'manual' } })).toBe(false);
  });

  it('undoes an insert whose row does not fit the mapping', async () => {
    const strict = repository(
      t.db,
      entity('jar', { id: col.int().key(), name: col.text(), note: col.text().generated() }),
    );
    await expectRejection(() => strict.insert({ name: 'unfit' }), 'VALUE_NULL');
    expect(await jars().exists({ where: { name: 'unfit' } })).toBe(false);
  });

  it('updates and deletes by key', async () => {
    const jar = await jars().insert({ name: 'mine', note: 'x' });
    expect(await jars().update(jar.id, { ...jar, size: 8, note: undefined })).toEqual({ ...jar, size: 8 });
    for (const changes of [{ size: 8 }, {}]) expect(await jars().update(jar.id, changes)).toEqual({ ...jar, size: 8 });
    await expectRejection(() => jars().update(jar.id, { id: jar.id + 1 }), 'ARGUMENT_INVALID', /cannot change the key/);
    expect([
      await jars().delete(jar.id),
      await jars().delete(jar.id),
      await jars().update(jar.id, { size: 1 }),
    ]).toEqual([true, false, undefined]);
  });

  it('refuses what it would lose', async () => {
    await expectRejection(() => jars().insert({ nmae: 'x' }), 'ARGUMENT_INVALID', /Did you mean "name"/);
    await expectRejection(() => jars().insert({ name: null }), 'VALUE_NULL');
    await expectRejection(() => jars().delete(undefined), 'CONDITION_INVALID');
    await expectRejection(
      () => repository(t.db, Farm).insert({ id: 1, name: 'x', wells: [] }),
      'ARGUMENT_INVALID',
      /do not cascade/,
    );
    const write = (name, v) =>
      repository(t.db, entity(`edge_${name}`, { id: col.int().key(), v: EDGES[name][0] })).insert({ id: 50, v });
    for (const [name, v] of [
      ['int', 1.5],
      ['money', '0.001'],
      ['text', '\ud800'],
      ['json', { at: new Date() }],
      ['json', [NaN]],
    ]) {
      await expectRejection(() => write(name, v), 'VALUE_LOSSY');
    }
    for (const [name, v] of [
      ['money', 4.5],
      ['flag', 'yes'],
      ['zoneless', new Date(NaN)],
      ['date', new Date()],
      ['choice', 'c'],
      ['oslo', new Date('2031-10-26T00:30Z')],
    ]) {
      await expectRejection(() => write(name, v), 'VALUE_INVALID');
    }
  });

  it.runIf(form.engine === 'sqlite')('undoes a decimal that a numeric column rounded', async () => {
    const money = repository(t.db, entity('edge_money', { id: col.int().key(), v: col.decimal().nullable() }));
    const before = await money.find();
    await expectRejection(() => money.insert({ id: 60, v: '1.00000000000000000001' }), 'VALUE_LOSSY', /text column/);
    await expectRejection(() => money.update(0, { v: '1.00000000000000000001' }), 'VALUE_LOSSY');
    expect(await money.find()).toEqual(before);
  });
});
