import fc from 'fast-check';
import { belongsTo, col, embedded, entity, hasMany, hasOne, manyToMany, plan } from 'rowplan';
import { expect, it } from 'vitest';
import { expectError, MODES, planIn, seed } from '../support/expect.js';
import { Farm } from '../support/farm.js';

/** Each type gives its column, the value numbered `n`, and ways for a driver to spell that value. */
const TYPES = [
  { column: col.int, value: (n) => n * 23 - 40, spellings: [Number, String, BigInt] },
  { column: col.bigint, value: (n) => 2n ** 53n + BigInt(n), spellings: [BigInt, String] },
  { column: col.text, value: (n) => ['', ',', '"1:', '_'][n % 4] + '1'.repeat(n >> 2), spellings: [String] },
  { column: () => col.decimal({ scale: 2 }), value: (n) => `${n}.50`, spellings: [String, Number] },
  {
    column: col.timestamp,
    value: (n) => new Date(2e12 + n),
    spellings: [(date) => date.toISOString(), (date) => date],
  },
  { column: col.bytes, value: (n) => Uint8Array.of(250 + n, n), spellings: [(bytes) => Buffer.from(bytes)] },
  { column: col.json, value: (n) => [String(n)], spellings: [(value) => JSON.stringify(value)] },
];

const type = fc.constantFrom(...TYPES);
const node = fc.memo((depth) =>
  fc.record({
    kind: fc.constantFrom('belongsTo', 'hasOne', 'hasMany', 'manyToMany'),
    keys: fc.array(type, { minLength: 1, maxLength: 3 }),
    columns: fc.array(fc.record({ type, boxed: fc.boolean() }), { maxLength: 3 }),
    showKeys: fc.boolean(),
    children: depth > 1 ? fc.array(node(depth - 1), { maxLength: 2 }) : fc.constant([]),
  }),
);
const isMany = ({ kind }) => kind.endsWith('Many');

function mappingOf(spec, parentKeys = []) {
  const fields = {};
  const declare = (prefix, types, mark = (column) => column) =>
    types.map((each, index) => {
      fields[prefix + index] = mark(each.column());
      return prefix + index;
    });
  const keys = declare('key', spec.keys, (column) => column.key());
  declare('parent', parentKeys);
  spec.columns.forEach(({ type, boxed }, index) => {
    fields[`value ${index}`] = (boxed ? embedded({ inner: type.column() }) : type.column()).nullable();
  });
  const shape = {
    select: [...spec.columns.map((_, index) => `value ${index}`), ...(spec.showKeys ? keys : [])],
    with: {},
  };
  spec.children.forEach((child, index) => {
    const [target, nested] = mappingOf(child, spec.keys);
    const own = declare(`to${index}_`, child.keys);
    const foreignKey = spec.keys.map((_, part) => `parent${part}`);
    fields[`child${index}`] = {
      belongsTo: () => belongsTo(target, { foreignKey: own }),
      hasOne: () => hasOne(target, { foreignKey }),
      hasMany: () => hasMany(target, { foreignKey }),
      manyToMany: () => manyToMany(target, { through: 'junction', from: foreignKey, to: own }),
    }[child.kind];
    shape.with[`child${index}`] = nested;
  });
  return [entity('Node', fields), shape];
}

/** A few records of a node. Parents draw their children from one pool, so some are shared. */
function recordsOf(spec, random) {
  const pools = spec.children.map((child) => recordsOf(child, random));
  return Array.from({ length: 1 + random(4) }, (_, n) => ({
    // With several parts, keys differ in one part only.
    key: spec.keys.map((each, part) => each.value(spec.keys.length === 1 ? n : (n >> part) & 1)),
    values: spec.columns.map(({ type }) => (random(3) ? type.value(random(9)) : null)),
    children: spec.children.map((child, index) => pools[index].filter(() => random(2)).slice(0, isMany(child) ? 2 : 1)),
  }));
}

const widthOf = (spec) =>
  spec.children.reduce((sum, child) => sum + widthOf(child), spec.columns.length + spec.keys.length);

/** The rows of a left join. Each also lists the records that it came from. */
function flatten(spec, record, random) {
  const spell = ({ spellings }, value) => (value === null ? null : spellings[random(spellings.length)](value));
  let tails = [{ cells: [], records: [] }];
  spec.children.forEach((child, index) => {
    const rows = record.children[index].flatMap((each) => flatten(child, each, random));
    if (rows.length === 0) rows.push({ cells: Array(widthOf(child)).fill(null), records: [] });
    tails = tails.flatMap((tail) =>
      rows.map((row) => ({ cells: [...tail.cells, ...row.cells], records: [...tail.records, ...row.records] })),
    );
  });
  return tails.map(({ cells, records }) => ({
    cells: [
      ...spec.columns.map(({ type }, index) => spell(type, record.values[index])),
      ...spec.keys.map((each, part) => spell(each, record.key[part])),
      ...cells,
    ],
    records: [record, ...records],
  }));
}

function expected(spec, records, rows, parent) {
  const firstSeen = (record) =>
    rows.findIndex((row) => row.records.includes(record) && (!parent || row.records.includes(parent)));
  return records
    .toSorted((a, b) => firstSeen(a) - firstSeen(b))
    .map((record) => {
      const object = {};
      spec.columns.forEach(({ boxed }, index) => {
        const value = record.values[index];
        object[`value ${index}`] = boxed && value !== null ? { inner: value } : value;
      });
      if (spec.showKeys) record.key.forEach((value, part) => (object[`key${part}`] = value));
      spec.children.forEach((child, index) => {
        const nested = expected(child, record.children[index], rows, record);
        object[`child${index}`] = isMany(child) ? nested : (nested[0] ?? null);
      });
      return object;
    });
}

it.each(MODES)('%s: shuffled joined rows of a random graph hydrate back to it, in first-seen order', (mode) => {
  fc.assert(
    fc.property(node(4), fc.infiniteStream(fc.noBias(fc.nat(1 << 20))), (spec, numbers) => {
      fc.pre(spec.children.length > 0);
      const random = (limit) => numbers.next().value % limit;
      const records = recordsOf(spec, random);
      const rows = records
        .flatMap((record) => flatten(spec, record, random))
        .map((row) => ({ ...row, place: random(1 << 20) }))
        .sort((a, b) => a.place - b.place);
      const found = planIn(mode)(...mappingOf(spec)).hydrate(rows.map(({ cells }) => cells));
      expect(found).toStrictEqual(expected(spec, records, rows));
    }),
    { seed, numRuns: 400 },
  );
});

it('a plan that generates its code amid a result gives the same graph', () => {
  const crops = plan(Farm, { with: { crops: true } });
  const rows = Array.from({ length: 600 }, (_, index) => [index % 7, 'Hill', index % 50, `crop ${index % 50}`]);
  const found = crops.hydrate(rows.values());
  expect(found).toStrictEqual(planIn('interpreted')(Farm, { with: { crops: true } }).hydrate(rows));
  expect(found.map((farm) => farm.crops.length)).toEqual(Array(7).fill(50));
  const refusal = expectError(
    () => plan(Farm, { with: { crops: true } }).hydrate([...rows, [1, 'Hill', 99, null]].values()),
    'VALUE_NULL',
  );
  expect(refusal.row).toBe(601);
});
