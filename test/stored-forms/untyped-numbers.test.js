import { sql } from 'kysely';
import { col, entity } from 'rowplan';
import { repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { dialectsOf, DRIVERS, only, useDatabase } from '../support/engines.js';
import { IS_FULL } from '../support/extent.js';

const asItIs = col.custom({ decode: (cell) => cell, encode: (value) => value });
const Loose = entity('loose', { id: col.int().key(), v: asItIs, note: col.text().nullable() });

const FORMS = IS_FULL ? DRIVERS.filter(({ engine }) => engine === 'sqlite') : only('SQLite');

describe.each(FORMS.flatMap(dialectsOf))('numbers in a column with no type, on $name', ({ form, dbOf }) => {
  const t = useDatabase(form, (t) =>
    t.run(
      'create table loose (id integer primary key, v, note text)',
      'insert into loose (id, v) values (1, 2), (2, 2.0), (3, 2.5), (4, 0)',
    ),
  );
  const stored = async (where) =>
    (await sql.raw(`select quote(v) as v from loose where ${where} order by id`).execute(t.kysely)).rows.map(
      ({ v }) => v,
    );

  it('keep their kind when their row is written back', async () => {
    const rows = repository(dbOf(t), Loose);
    for (const row of await rows.find()) {
      await rows.update(row.id, row);
      await rows.update(row.id, { ...row, note: 'updated' });
      expect(await stored('id < 5')).toEqual(['2', '2.0', '2.5', '0']);
      await rows.upsert({ ...row, note: 'upserted' });
      expect(await stored('id < 5')).toEqual(['2', '2.0', '2.5', '0']);
    }
  });

  it('are written as integers if they are whole', async () => {
    const rows = repository(dbOf(t), Loose);
    await rows.insert([2, 2.5, 7].map((v, at) => ({ id: 5 + at, v })));
    await rows.update(7, { v: 2 ** 40 });
    await rows.upsert({ id: 8, v: -3 });
    expect(await stored('id >= 5')).toEqual(['2', '2.5', '1099511627776', '-3']);
  });
});
