import assert from 'node:assert/strict';
import { sql } from 'kysely';
import { col, entity, hasMany } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { EDGES, edgeObjects } from './edges.js';

/**
 * Writes and finds every edge value through a Kysely instance on PostgreSQL, and compares with the rows that plain SQL wrote.
 * It needs no test runner, so that it runs in Bun too.
 */
export async function checkValues(db) {
  for (const [name, [column]] of Object.entries(EDGES)) {
    const Edge = entity(`edge_${name}`, { id: col.int().key(), v: column.nullable() });
    const edges = repository(db, Edge);
    const objects = edgeObjects(name).map(({ id, v }) => ({ id: id + 100, v }));
    await sql`delete from ${sql.id(`edge_${name}`)} where id >= 100`.execute(db);
    assert.deepEqual(await edges.insert(objects), objects, name);
    for (const { id, v } of objects) {
      assert.deepEqual(await edges.update(id, { v }), { id, v }, name);
      if (v === null || /json|labels|bigints|moments/.test(name)) continue;
      for (const condition of [v, op.in([v, v])]) {
        assert.deepEqual(
          (await edges.find({ where: { v: condition } })).map((row) => row.id),
          [id - 100, id],
          name,
        );
      }
    }
    const table = sql.id(`edge_${name}`);
    const { rows } =
      await sql`select a.id from ${table} a join ${table} b on b.id = a.id + 100 where a.v::text <> b.v::text`.execute(
        db,
      );
    assert.deepEqual([...rows], [], name);
  }

  // Other types as text, a domain's length, and a key finer than a millisecond.
  await sql`drop table if exists odd`.execute(db);
  await sql`create table odd (at timestamp primary key, flag boolean, doc json, code short)`.execute(db);
  await sql`insert into odd (at) values ('2031-03-01 10:00:00.123456')`.execute(db);
  const text = col.custom({ decode: String, encode: String }).nullable();
  const Odd = entity('odd', {
    at: col.timestamp().key(),
    flag: text,
    doc: text,
    code: text,
    same: () => hasMany(Odd, { foreignKey: 'at' }),
  });
  const odd = repository(db, Odd);
  const at = new Date('2032-01-01T00:00Z');
  await odd.insert({ at, flag: 't', doc: '{"a": 1}' });
  const { rows } = await sql`select flag, doc ->> 'a' as a from odd where flag is not null`.execute(db);
  assert.deepEqual(
    [...rows].map((row) => ({ ...row })),
    [{ flag: true, a: '1' }],
  );
  await assert.rejects(odd.update(at, { code: 'too long' }), /too long/);
  const page = await odd.findPage({ select: ['at'], limit: 1, with: { same: { select: ['at'] } } });
  assert.equal(page.items[0].same.length, 1);
  assert.deepEqual((await odd.findPage({ select: ['at'], limit: 1, after: page.next })).items, [{ at }]);
  assert.deepEqual([await odd.delete(at), await odd.delete(at)], [true, false]);
}
