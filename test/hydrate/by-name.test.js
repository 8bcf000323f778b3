import { col, embedded, entity, IdentityMap } from 'rowplan';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createFarms, ENGINES, useDatabase } from '../support/engines.js';
import { collect, expectError, expectRejection, MODES, planIn } from '../support/expect.js';
import { Barn, Farm } from '../support/farm.js';

describe.each(MODES)('object rows, %s', (mode) => {
  const plan = planIn(mode);
  const read = (fields, rows, options) => plan(entity('t', fields)).byName(options).hydrate(rows);
  const barns = plan(Barn, { with: { cows: { select: ['barnId'], with: { mother: { select: ['id'] } } } } });
  const BARN = { id: 1, farmId: 2, cows: [{ barnId: 1, mother: { id: 9 } }] };

  it.each([
    [{ id: 1, farm_id: 2, 'cows.id': 5, 'cows.barn_id': 1, 'cows.mother.id': 9 }],
    [{ COWS__MOTHER__ID: 9, Cows__BarnId: 1, cows__id: 5, FARMID: 2, ID: 1, other: 0 }],
    [
      { b_id: 1, b_farm_id: 2, id: 5, barn_id: 1, dam: 9 },
      { prefixes: { root: 'b_', cows: '' }, labels: { 'cows.mother.id': 'dam' } },
    ],
  ])('match labels %#', (row, options) => {
    expect(barns.byName(options).hydrate([row])).toEqual([BARN]);
  });

  it('prefer an exact label, and never lend one column the label of another', () => {
    expect(read({ a: col.int('x'), b: col.int('X') }, [{ X: 2, x: 1 }])).toEqual([{ a: 1, b: 2 }]);
    expect(read({ id: col.int('user_id') }, [{ id: 9, user_id: 1 }])).toEqual([{ id: 1 }]);
    expectError(() => read({ name: col.text('title'), other: col.text('name') }, [{ name: 'x' }]), 'LABEL_MISSING');
    expectError(() => read({ a: col.int('x'), b: col.int('X') }, [{ x: 1 }]), 'LABEL_MISSING');
  });

  it('are never read by key order', () => {
    const fields = { name: col.text(), year: col.int('2031'), box: embedded({ w: col.int('width') }) };
    expect(
      read(
        fields,
        [
          { name: 'a', 2031: 1, box__w: 2 },
          { box__w: 4, 2031: 3, name: 'b' },
        ].values(),
      ),
    ).toEqual([
      { name: 'a', year: 1, box: { w: 2 } },
      { name: 'b', year: 3, box: { w: 4 } },
    ]);
  });

  it('get errors that list the labels', () => {
    const fields = { title: col.text() };
    expectError(
      () => read(fields, [{ id: 1, titel: 'x' }]),
      'LABEL_MISSING',
      /labelled "title". Did you mean "titel"\? The labels are: "id", "titel"/,
    );
    expectError(() => read(fields, [{ Title: 'x', TITLE: 'y' }]), 'LABEL_AMBIGUOUS', /positions 0 and 1/);
    expect(read(fields, [{ Title: 'x', TITLE: 'y' }], { duplicates: 'first' })).toEqual([{ title: 'x' }]);
    expectError(() => read(fields, [{ title: 'x', id: 1 }], { unmapped: 'error' }), 'LABEL_UNMAPPED', /"id"/);
    expectError(() => barns.byName({ prefixes: { cows: '' } }).hydrate([{ id: 1 }]), 'LABEL_AMBIGUOUS', /also matches/);
    expectError(() => read(fields, [['x']]), 'ROW_INVALID', /without byName/);
    for (const options of [
      { prefixes: { cow: 'c' } },
      { labels: { nope: 'x' } },
      { duplicates: 'last' },
      { prefix: {} },
    ]) {
      expectError(() => barns.byName(options), 'ARGUMENT_INVALID');
    }
  });

  it('do not take a missing property for NULL', () => {
    expectError(
      () => read({ a: col.int().nullable() }, [{ a: null }, {}]),
      'LABEL_MISSING',
      /row 2.*not the same as NULL/,
    );
    const Pet = entity(
      'Pet',
      { id: col.int(), kind: col.text() },
      { discriminator: 'kind', subtypes: () => ({}), fallback: () => Pet },
    );
    expectError(
      () =>
        plan(Pet, { select: ['id'] })
          .byName()
          .hydrate([{ id: 1, kind: 'x' }, { id: 2 }]),
      'LABEL_MISSING',
    );
  });

  it('parse JSON exactly once, or ask', () => {
    const json = (cells, options) =>
      read(
        { v: col.json() },
        cells.map((v) => ({ v })),
        options,
      ).map(({ v }) => v);
    expect(json([{ a: 1 }, '[1]', 5])).toEqual([{ a: 1 }, [1], 5]);
    expect(json(['77', '[1]', null], { json: 'parsed' })).toEqual(['77', '[1]', null]);
    expect(json(['77', '"77"'], { json: 'text' })).toEqual([77, '77']);
    expectError(() => json(['77']), 'VALUE_INVALID', /json: 'parsed'/);
  });

  it('work within an identity map', () => {
    const identity = new IdentityMap();
    const rows = [{ id: 1, name: 'Hill' }];
    expect(plan(Farm).byName().within(identity).hydrate(rows)[0]).toBe(
      plan(Farm).within(identity).byName().hydrate(rows)[0],
    );
  });
});

it('binds once for each shape of row', () => {
  const named = planIn('generated')(Farm).byName();
  const spy = vi.spyOn(globalThis, 'Function');
  onTestFinished(() => spy.mockRestore());
  for (let round = 0; round < 3; round++)
    for (const row of [
      { id: 1, name: 'a' },
      { ID: 1, NAME: 'a' },
    ])
      named.hydrate([row]);
  expect(spy).toHaveBeenCalledTimes(2);
});

describe.each(ENGINES)('by name on $name', (form) => {
  const t = useDatabase(form, () => createFarms(t));
  const plan = planIn('generated');

  it('stays right over select * when a column is added, where a positional plan fails', async () => {
    const positional = plan(Farm, { with: { permit: true } });
    const sql = 'select * from farm join permit on farm_id = id';
    const named = t.adapter.prepare(positional.byName({ prefixes: { permit: '' } }), sql);
    const dale = [{ id: 2, name: 'Dale', permit: { farmId: 2, grade: 'A' } }];
    expect([await named.all(), await t.adapter.all(positional, sql)]).toEqual([dale, dale]);
    await t.run('alter table farm add column acres integer default 5');
    expect([await named.all(), await collect(named.stream())]).toEqual([dale, dale]);
    await expectRejection(() => t.adapter.all(positional, sql), 'COLUMN_MISMATCH');
  });

  it('refuses a label that occurs twice, and names the real position in errors', async () => {
    const sql = 'select w.id, f.name, f.id from farm f join well w on w.farm_id = f.id order by w.id';
    await expectRejection(() => t.adapter.all(plan(Farm).byName(), sql), 'LABEL_AMBIGUOUS');
    expect(await t.adapter.one(plan(Farm).byName({ duplicates: 'first' }), sql)).toEqual({ id: 10, name: 'Hill' });
    const error = await expectRejection(
      () => t.adapter.all(plan(Farm).byName(), t.sql('select name, 0, name as "ID" from farm')),
      'VALUE_INVALID',
    );
    expect(error).toMatchObject({ position: 2, label: 'ID' });
  });

  it('takes the rows of an ordinary Kysely query', async () => {
    const rows = await t.kysely.selectFrom('barn').selectAll().where('id', '=', 22).execute();
    expect(plan(Barn).byName().hydrate(rows)).toEqual([{ id: 22, farmId: null }]);
  });
});
