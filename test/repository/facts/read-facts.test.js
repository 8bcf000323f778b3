import { describe, expect, it } from 'vitest';
import { qualifiedName } from '../../../dist/dialects/catalog-query.js';
import { readFacts } from '../../../dist/repository/facts/read-facts.js';
import { asking } from '../../../dist/schema/read-rows.js';
import { runSteps } from '../../../dist/support/steps.js';
import { DRIVERS, STANDARD_FORMS, useDatabase } from '../../support/engines.js';

const UUID = 'ABCDEFAB-0000-0000-0000-000000000000';
const SAMPLES = [
  { column: 'code', type: 'uuid' },
  { column: 'missing', type: 'date' },
];

describe.each([...DRIVERS, ...STANDARD_FORMS])('the facts of named tables on $name', (form) => {
  const isJdbc = form.standard && form.engine !== 'firebird';
  const t = useDatabase(form, ({ run }) =>
    run(
      'create table maker (id integer not null primary key, code varchar(36) not null unique)',
      'create table part (x integer not null, y integer not null, code varchar(36) references maker (code), primary key (y, x))',
      `insert into maker values (1, '${UUID}')`,
    ),
  );

  async function read(...wanted) {
    const statements = [];
    const ask = (sql, parameters) => (statements.push(sql), asking(t.adapter)(sql, parameters));
    const tables = wanted.map((table) => ({ reread: true, samples: [], ...table }));
    const found = await runSteps(readFacts(t.adapter.connections.dialect, ask, tables));
    return { facts: found.map(({ facts }) => facts), statements: statements.length };
  }

  it('gives frozen columns by name, and keys in their order', async () => {
    const { facts, statements } = await read({ name: 'maker' }, { name: 'part' });
    const { columns, indexes } = facts[1];
    expect(columns.map(({ name, nullable }) => [name, nullable])).toEqual([
      ['code', true],
      ['x', undefined],
      ['y', undefined],
    ]);
    expect(indexes.find(({ primary }) => primary).parts.map(({ column }) => column)).toEqual(['y', 'x']);
    expect(columns[0].references).toEqual(form.standard ? [{ table: 'maker', column: 'code' }] : undefined);
    expect(Object.isFrozen(indexes[0].parts[0])).toBe(true);
    if (!isJdbc) expect(statements).toBe(1);
  });

  it('takes samples in a second statement at first, and later in the same one', async () => {
    const first = await read({ name: 'maker', samples: SAMPLES }, { name: 'part', samples: SAMPLES });
    expect(first.facts.map(({ columns }) => columns[0].samples)).toEqual([
      { uuid: { spelling: 'FFFFFFFF-FFFF-FFFF-FFFF-FFFFFFFFFFFF' } },
      { uuid: { empty: true } },
    ]);
    const later = await read(
      ...['maker', 'part'].map((name, index) => ({ name, samples: SAMPLES, known: first.facts[index] })),
    );
    expect(later.facts).toEqual(first.facts);
    if (!isJdbc) expect([first.statements, later.statements]).toEqual([2, 1]);
  });

  it('keeps a sample that is not wanted now, and sends nothing that it need not', async () => {
    const [known] = (await read({ name: 'maker', samples: SAMPLES })).facts;
    expect((await read({ name: 'maker', known })).facts).toEqual([known]);
    expect(await read({ name: 'maker', known, reread: false })).toEqual({ facts: [known], statements: 0 });
  });

  it('takes any name as text', async () => {
    const name = "it's \\ ?$1 é";
    const table = qualifiedName(t.adapter.connections.dialect, undefined, name);
    await runSteps(asking(t.adapter)(`create table ${table} (code varchar(36))`));
    const [{ columns }] = (await read({ name, samples: SAMPLES })).facts;
    expect(columns).toMatchObject([{ name: 'code', samples: { uuid: { empty: true } } }]);
  });

  it.skipIf(form.standard || form.name === 'D1')('finds a temporary table that hides a real one', async () => {
    await t.run('create table hidden (id integer)');
    const wanted = { name: 'hidden', mayBeTemporary: true, samples: [...SAMPLES, { column: 'other', type: 'uuid' }] };
    const [real] = (await read(wanted)).facts;
    expect(real.kind).toBeUndefined();
    await t.run('create temporary table hidden (code varchar(36), other varchar(36))');
    const [known] = (await read({ ...wanted, known: real })).facts;
    expect(known.columns.map(({ name }) => name)).toEqual(['code', 'other']);
    expect((await read({ ...wanted, known })).facts).toEqual([known]);
    await t.run('drop table hidden');
    expect((await read({ name: 'hidden', known })).facts).toEqual([real]);
  });
});
