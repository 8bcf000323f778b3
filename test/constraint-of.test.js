import postgresJs from 'postgres';
import { col, constraintOf, entity } from 'rowplan';
import { repository } from 'rowplan/kysely';
import { describe, expect, it, onTestFinished } from 'vitest';
import { ADAPTERS, ENGINES, useDatabase } from './support/engines.js';

const FORMS = [...ADAPTERS.filter(({ name }) => name === 'node:sqlite'), ...ENGINES];

describe.each(FORMS)('constraintOf on $name', (form) => {
  const t = useDatabase(form, () =>
    t.run(
      ...t.pick({ sqlite: ['pragma foreign_keys = on'], others: [] }),
      'create table hive (id integer primary key)',
      `create table bee (id integer primary key, hive_id integer, "Full name" varchar(60) not null, cell integer, legs integer,
        constraint one_name unique ("Full name", cell), constraint lives_in foreign key (hive_id) references hive (id), constraint six_legs check (legs <= 6))`,
      'insert into hive values (1)',
      `insert into bee values (1, 1, 'x'' for key ''y)=(z', 1, 6)`,
    ),
  );
  const failure = (text) => t.run(text).catch((error) => error);

  it.each([
    [
      `insert into bee values (2, 1, 'x'' for key ''y)=(z', 1, 6)`,
      'unique',
      {
        sqlite: { table: 'bee', columns: ['Full name', 'cell'] },
        postgres: { constraint: 'one_name', table: 'bee', columns: ['Full name', 'cell'] },
        mysql: { constraint: 'one_name', table: 'bee' },
        mariadb: { constraint: 'one_name' },
      },
    ],
    [
      `insert into bee values (2, 9, 'b', 1, 6)`,
      'foreign key',
      { sqlite: {}, others: { constraint: 'lives_in', table: 'bee', columns: ['hive_id'] } },
    ],
    [
      'delete from hive',
      'foreign key',
      {
        sqlite: {},
        postgres: { constraint: 'lives_in', table: 'bee' },
        mysql: { constraint: 'lives_in', table: 'bee', columns: ['hive_id'] },
      },
    ],
    [
      'update bee set "Full name" = null',
      'not null',
      { mysql: { columns: ['Full name'] }, others: { table: 'bee', columns: ['Full name'] } },
    ],
    [
      'insert into bee (id) values (2)',
      'not null',
      { mysql: { columns: ['Full name'] }, others: { table: 'bee', columns: ['Full name'] } },
    ],
    [
      'update bee set legs = 8',
      'check',
      {
        sqlite: { constraint: 'six_legs' },
        mysql: { constraint: 'six_legs' },
        mariadb: { constraint: 'six_legs', table: 'bee' },
        others: { constraint: 'six_legs', table: 'bee' },
      },
    ],
  ])('classifies %s', async (text, kind, told) => {
    const error = Object.freeze(await failure(text));
    expect(constraintOf(error)).toStrictEqual({ kind, ...t.pick(told) });
    expect(constraintOf(new Error('wrapped', { cause: error }))).toEqual(constraintOf(error));
  });

  it("takes a repository's error, and no other kind", async () => {
    const hives = repository(t.kysely, entity('hive', { id: col.int().key() }));
    expect(constraintOf(await hives.insert({ id: 1 }).catch((error) => error)).kind).toBe('unique');
    const loop = new Error('UNIQUE constraint failed: a.b');
    loop.cause = loop;
    for (const other of [
      await failure('select * from nowhere'),
      loop,
      { errno: 1062 },
      { code: 'constructor' },
      '23505',
      null,
      undefined,
    ])
      expect(constraintOf(other)).toBeUndefined();
  });

  it.runIf(form.engine === 'postgres')('takes an exclusion constraint for a unique one', async () => {
    await t.run('create table stay (days int4range, constraint apart exclude using gist (days with &&))');
    const error = await failure(`insert into stay values ('[1,5)'), ('[4,6)')`);
    expect(constraintOf(error)).toStrictEqual({
      kind: 'unique',
      constraint: 'apart',
      table: 'stay',
      columns: ['days'],
    });
  });

  it.runIf(form.name === 'PostgreSQL')(
    'takes the errors of postgres.js, and gives no columns for an index on an expression',
    async () => {
      await t.run('create unique index folded on bee (lower("Full name"))');
      const client = postgresJs(t.url);
      onTestFinished(() => client.end());
      const error = await client`insert into bee values (2, 1, ${"X' for key 'y)=(z"}, 2, 6)`.catch((thrown) => thrown);
      expect(constraintOf(error)).toStrictEqual({ kind: 'unique', constraint: 'folded', table: 'bee' });
    },
  );
});
