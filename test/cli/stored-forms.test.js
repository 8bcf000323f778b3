import { readFileSync } from 'node:fs';
import { col, entity } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { checkMappings } from 'rowplan/schema';
import { describe, expect, it } from 'vitest';
import { addressOf, workspace } from '../support/cli.js';
import { MYSQL_FORMS, only, useDatabase } from '../support/engines.js';
import { ALLOW_ZERO_DATES } from '../support/mysql.js';

/** Generates mappings, expects them to pass the check, and loads them. */
async function generated(t, ...flags) {
  const { file, rowplan } = workspace();
  const db = await addressOf(t, file('db.sqlite'));
  const { warnings } = JSON.parse(
    (await rowplan(['generate', '--db', db, '--out', 'out.ts', '--json', ...flags])).stdout,
  );
  expect(JSON.parse((await rowplan(['check', 'out.ts', '--db', db, '--json'])).stdout)).toEqual({
    ok: true,
    problems: [],
  });
  return {
    warnings,
    source: readFileSync(file('out.ts'), 'utf8'),
    entities: flags.includes('classes') ? undefined : await import(file('out.ts')),
  };
}

async function problemsOf(t, table, fields) {
  const problems = await checkMappings(t.adapter, [entity(table, { id: col.int().key(), ...fields })]);
  return problems
    .filter(({ code }) => code !== 'COLUMN_UNMAPPED')
    .map(({ severity, code, fix }) => [severity, code, fix]);
}

describe.each(only('SQLite'))('generate and check, by the rows of SQLite', (form) => {
  const t = useDatabase(form, ({ run }) =>
    run(
      `create table app_people (id integer primary key, born datetime, seen datetime, julian datetime, due date, active boolean, at time,
         token uuid, twice integer generated always as (id * 2))`,
      `insert into app_people (born, seen, julian, due, active, at, token)
         values (1613052881006, 1613052881, 2459257.09, '2031-03-01 10:00:00.123456', 't', '14:00:00.000000', '${'A'.repeat(32)}')`,
      'create table app_statuses (id integer primary key, person_id bigint references app_people (id))',
      'insert into app_statuses values (1, 1)',
    ),
  );

  it('writes what it finds, and the mappings work', async () => {
    const { source, entities, warnings } = await generated(t);
    for (const line of [
      `born: col.timestamp({ unit: 'milliseconds' })`,
      `seen: col.timestamp({ unit: 'seconds' })`,
      'julian: col.float()',
      `due: col.timestamp({ spelling: '2000-01-01 00:00:00.000000' })`,
      `active: col.boolean({ spelling: 't' })`,
      `at: col.time({ spelling: '00:00:00.000000' })`,
      `token: col.uuid({ spelling: '${'F'.repeat(32)}' })`,
      'twice: col.int().nullable().readOnly()',
    ])
      expect(source).toContain(line);
    expect(warnings).toEqual([expect.stringMatching(/"julian" holds numbers .* col.float/)]);

    const people = repository(t.kysely, entities.AppPeople);
    const [person] = await people.find({ where: { born: op.gt(new Date(0)) } });
    expect(person.born).toEqual(new Date(1613052881006));
    await people.insert({ ...person, id: 2 });
    expect(t.client.prepare('select distinct born, seen, active, at, token from app_people').all()).toHaveLength(1);
    const [status] = await repository(t.kysely, entities.AppStatuses).find({ with: { person: true } });
    expect([status.personId, status.person.id]).toEqual([1, 1]);
  });

  it('names entities in the singular and without a prefix, when asked', async () => {
    const { source, entities } = await generated(t, '--singular', '--strip-prefix', 'app', 'app_');
    expect(Object.keys(entities)).toEqual(['Person', 'Status']);
    expect(source).toContain('statuses: () => hasMany(Status');
    expect(await repository(t.kysely, entities.Status).count()).toBe(1);
  });

  it('tells a mapping that works from one that does not', async () => {
    const of = (fields) => problemsOf(t, 'app_people', fields);
    expect(await of({ born: col.timestamp().nullable() })).toEqual([
      ['error', 'STORED_FORM', `Map it as col.timestamp('born', { unit: 'milliseconds' }).`],
    ]);
    for (const fields of [
      { active: col.boolean().nullable() },
      { active: col.boolean({ spelling: 'TRUE' }).nullable() },
      { twice: col.int().nullable().generated() },
    ])
      expect(await of(fields)).toEqual([['warning', 'STORED_FORM', expect.any(String)]]);
    expect(await of({ seen: col.timestamp({ unit: 'milliseconds' }).nullable() })).toEqual([
      ['warning', 'STORED_FORM', expect.stringContaining(`'seconds'`)],
    ]);
  });
});

const COMMENT = 'Ends */ here, or\n@ts-nocheck';

describe.each(MYSQL_FORMS)('generate and check on $name', (form) => {
  const t = useDatabase(form, ({ run }) =>
    run(
      ALLOW_ZERO_DATES,
      `create table post (id integer primary key, made datetime not null default '0000-00-00 00:00:00' comment '${COMMENT}', due date not null,
         seen datetime, flag char(1), state enum('0', '1'), zip int(5) zerofill) comment 'What people wrote'`,
      `insert into post (id, due, flag) values (1, '0000-00-00', 't')`,
    ),
  );

  it('maps zero dates, and keeps comments as text', async () => {
    const { source, entities } = await generated(t);
    expect(source).toContain(`/** What people wrote */\nexport const Post`);
    expect(source).toContain(
      `  /**\n   * Ends *\\/ here, or\n   * \\@ts-nocheck\n   */\n  made: col.timestamp({ zeroDate: 'null' }).nullable()`,
    );
    expect(source).toContain('seen: col.timestamp().nullable()');
    expect(await repository(t.kysely, entities.Post).findOne({ where: { made: null, due: null } })).toMatchObject({
      made: null,
      due: null,
    });
    expect((await generated(t, '--style', 'classes')).source).toContain('/** What people wrote */\n@Entity');
  });

  it('reports zero dates that a mapping cannot read, and takes the stored forms that work', async () => {
    expect(await problemsOf(t, 'post', { due: col.date() })).toEqual([
      ['error', 'STORED_FORM', `Map it as col.date('due', { zeroDate: 'null' }).nullable().`],
    ]);
    const fields = {
      flag: col.boolean({ spelling: 't' }).nullable(),
      state: col.boolean().nullable(),
      zip: col.text().nullable(),
    };
    expect(await problemsOf(t, 'post', fields)).toEqual([]);
  });
});

describe.each(only('PostgreSQL'))('generate and check on PostgreSQL', (form) => {
  const t = useDatabase(form, ({ run }) =>
    run(
      'create table sale (id integer primary key, price money, areas box[])',
      `comment on table sale is 'One order'`,
      `comment on column sale.price is 'With tax'`,
    ),
  );

  it('keeps comments', async () => {
    expect((await generated(t)).source).toMatch(
      /\/\*\* One order \*\/\nexport const Sale[^]*\/\*\* With tax \*\/\n {2}price:/,
    );
  });

  it('takes money as a decimal, and boxes as an array of text', async () => {
    expect(
      await problemsOf(t, 'sale', { price: col.decimal().nullable(), areas: col.array(col.text()).nullable() }),
    ).toEqual([]);
  });
});
