import { belongsTo, col, embedded, entity, hasMany, manyToMany, plan } from 'rowplan';
import { describe, expect, it } from 'vitest';
import { expectError } from '../support/expect.js';
import { Barn, Cow, Farm } from '../support/farm.js';

describe('column order', () => {
  const compiled = plan(Farm, {
    select: ['name'],
    extra: { size: col.float() },
    with: { wells: { select: ['farmId', 'id'] }, barns: { select: [], with: { cows: { select: ['motherId'] } } } },
  });

  it('is depth first: selected, extra, hidden keys, then relations', () => {
    expect(compiled.columns.map(({ path, role }) => `${path} ${role}`)).toEqual([
      'name selected',
      'size extra',
      'id hidden',
      'wells.farmId selected',
      'wells.id selected',
      'barns.id hidden',
      'barns.cows.motherId selected',
      'barns.cows.id hidden',
    ]);
    expect(compiled.columns[6]).toEqual({
      position: 6,
      entity: 'cow',
      source: 'barns.cows',
      path: 'barns.cows.motherId',
      name: 'mother_id',
      type: 'int',
      nullable: true,
      role: 'selected',
    });
    expect([compiled, compiled.columns, compiled.columns[0]].every(Object.isFrozen)).toBe(true);
  });

  it('is printed by explain, with the code on request', () => {
    expect(compiled.explain()).toMatch(/^6 +barns\.cows +mother_id +barns\.cows\.motherId +int \| null$/m);
    expect(compiled.explain({ code: true })).toContain('const cell7 = row[7];');
  });

  it('needs no key in a flat plan', () => {
    expect(plan(Farm, { select: ['name'] }).columns).toHaveLength(1);
  });
});

it('names columns by strategy and prefix, unless they declare a name', () => {
  const fields = {
    userID: col.int(),
    HTTPCode: col.int(),
    line2: col.int('Kept'),
    box: embedded({ innerWidth: col.int() }, { prefix: 'box_' }),
  };
  const names = (naming) => plan(entity('t', fields, { naming })).columns.map(({ name }) => name);
  expect(names('snake_case')).toEqual(['user_id', 'http_code', 'Kept', 'box_inner_width']);
  expect(names((name) => name.toUpperCase())).toEqual(['USERID', 'HTTPCODE', 'Kept', 'box_INNERWIDTH']);
  expect(names(undefined)).toEqual(['userID', 'HTTPCode', 'Kept', 'box_innerWidth']);
});

it.each([
  [{ select: ['nmae'] }, /farm has no property "nmae". Did you mean "name"/],
  [{ with: { barns: { with: { cwos: true } } } }, /farm\.barns: barn has no relation "cwos". Did you mean "cows"/],
  [{ with: { constructor: true } }, /no relation "constructor"/],
  [{ select: ['barns'] }, /is a relation/],
  [{ with: { name: true } }, /is a column/],
  [{ select: ['id', 'id'] }, /twice/],
  [{ select: 'id' }, /must be a list/],
  [{ select: [] }, /no column/],
  [{ selcet: [] }, /Did you mean "select"/],
  [{ with: ['barns'] }, /plain object/],
  [{ extra: { name: col.int() } }, /name of a mapped property/],
  [{ extra: { n: 'count(*)' } }, /must be a column/],
])('refuses the shape %j', (shape, message) => {
  expectError(() => plan(Farm, shape), 'SHAPE_INVALID', message);
});

describe('a wrong mapping is refused when a plan is made', () => {
  const id = col.int().key();
  const Pair = entity('Pair', { a: id, b: id });
  const Keyless = entity('Keyless', { a: col.int() });

  it.each([
    [
      () => hasMany(Barn, { foreignKey: 'farmID' }),
      /Thing\.bad: barn has no column property "farmID". Did you mean "farmId"/,
    ],
    [() => belongsTo(Pair, { foreignKey: 'id' }), /has 1 part\(s\), but the key of Pair has 2: a, b/],
    [() => belongsTo(Cow, { foreignKey: 'label' }), /Thing\.label \(text\) does not match cow\.id \(int\)/],
    [() => belongsTo(Keyless, { foreignKey: 'id' }), /Keyless has no key/],
    [() => manyToMany(Pair, { through: 'j', from: 'x', to: 'y' }), /"to" has 1 part/],
    [() => hasMany(undefined, { foreignKey: 'id' }), /target of Thing\.bad must be an entity/],
    [() => hasMany(Barn, { foreignkey: 'farmId' }), /Did you mean "foreignKey"/],
    [hasMany(Barn, { foreignKey: 'farmId' }), /wrapped in a function/],
    [col.text, /call missing/],
    ['text', /expected a column/],
    [id.nullable(), /key column cannot be nullable/],
    [embedded({ id }), /inside an embeddable/],
    [col.date({ zeroDate: 'null' }), /must be \.nullable/],
  ])('%#', (bad, message) => {
    expectError(() => plan(entity('Thing', { id, label: col.text(), bad })), 'MAPPING_INVALID', message);
  });

  it.each([
    () => col.decimal({ scale: -1 }),
    () => col.decimal('a', { sclae: 1 }),
    () => col.enum([]),
    () => col.text(''),
    () => col.timestamp({ zone: 'Mars/Base' }),
    () => col.timestamp({ unit: 'days' }),
    () => col.json('a', {}),
    () => col.array('int'),
    () => col.custom({}),
    () => entity('t', { id }, { tabel: 'x' }),
    () => plan({ name: 't' }),
    () => plan(entity('t', { ['__proto__']: id })),
  ])('as is a wrong declaration %#', (declare) => {
    expectError(declare, 'MAPPING_INVALID');
  });
});
