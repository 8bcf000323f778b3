import fc from 'fast-check';
import { col, embedded, entity, hasMany } from 'rowplan';
import { describe, expect, it, vi } from 'vitest';
import { expectError, MODES, planIn, seed } from '../support/expect.js';
import { Barn, Cow, Farm } from '../support/farm.js';

const ids = { select: ['id'] };

describe.each(MODES)('%s', (mode) => {
  const plan = planIn(mode);

  /** The children that rows of these cells give one parent. */
  function children(fields, cells, select = Object.keys(fields)) {
    const Child = entity('Child', { ...fields, parentId: col.int() });
    const Parent = entity('Parent', { id: col.int().key(), items: () => hasMany(Child, { foreignKey: 'parentId' }) });
    return plan(Parent, { with: { items: { select } } }).hydrate(cells.map((row) => [1, ...row]))[0].items;
  }

  it('runs in the mode asked for', () => {
    expect(plan(Farm).mode).toBe(mode);
  });

  describe('presence', () => {
    it.each([
      ['nickname', 'depth', 'id'],
      ['id', 'nickname', 'depth'],
      ['depth', 'id', 'nickname'],
    ])('is decided by the key in the order %s, %s, %s', (...select) => {
      const berth = { id: 7, nickname: null, depth: 4 };
      const fields = { id: col.int().key(), nickname: col.text().nullable(), depth: col.int() };
      expect(children(fields, [select.map((name) => berth[name])], select)).toEqual([berth]);
    });

    it('runs no codec for an absent entity', () => {
      const decode = vi.fn();
      expect(children({ id: col.int().key(), jam: col.custom({ decode, encode: String }) }, [[null, 'stray']])).toEqual(
        [],
      );
      expect(decode).not.toHaveBeenCalled();
    });

    it('keeps equal objects apart, and their keys hidden', () => {
      const fields = { id: col.int().key(), colour: col.text().nullable() };
      const lamps = [{ colour: 'amber' }, { colour: 'amber' }, { colour: null }];
      expect(
        children(
          fields,
          [
            ['amber', 1],
            ['amber', 2],
            [null, 3],
          ],
          ['colour'],
        ),
      ).toStrictEqual(lamps);
      expect(
        plan(entity('Lamp', fields), { select: ['colour'] }).hydrate([['amber'], ['amber'], [null]]),
      ).toStrictEqual(lamps);
    });

    it('makes an embeddable null only if it is nullable and all its cells are NULL', () => {
      const box = embedded({ w: col.int().nullable(), h: col.int().nullable() });
      const read = (field) =>
        plan(entity('Crate', { box: field }))
          .hydrate([
            [null, null],
            [0, null],
          ])
          .map((crate) => crate.box);
      expect(read(box.nullable())).toEqual([null, { w: 0, h: null }]);
      expect(read(box)).toEqual([
        { w: null, h: null },
        { w: 0, h: null },
      ]);
    });

    it('refuses a key that is partly NULL, and a required relation that is absent', () => {
      expectError(() => children({ a: col.int().key(), b: col.int().key() }, [[1, null]]), 'VALUE_NULL');
      expectError(() => plan(Cow, { ...ids, with: { barn: ids } }).hydrate([[1, null]]), 'RELATION_MISSING');
    });
  });

  describe('keys', () => {
    it.each([
      [
        'integer pairs',
        [col.int(), col.int()],
        [
          [2, 34],
          [23, 4],
        ],
      ],
      [
        'text pairs',
        [col.text(), col.text()],
        [
          ['x_y', 'z'],
          ['x', 'y_z'],
          ['x"1:y', ''],
          ['x', '"1:y'],
        ],
      ],
      [
        'timestamps',
        [col.timestamp()],
        ['.120', '.870', '.120001', '.120002'].map((end) => [`2031-03-01 10:00:00${end}`]),
      ],
      ['bigints', [col.bigint()], [[9007199254740992n], ['9007199254740993']]],
      ['bytes', [col.bytes()], [[Buffer.from([0xfe])], [Buffer.from([0xff])]]],
      [
        'custom values',
        [col.custom({ decode: (cell) => ({ cell }), encode: String })],
        [[1], ['1'], [Buffer.from('1')]],
      ],
      ['integers far apart', [col.int()], [[0], [-1], [32], [2 ** 32], [-(2 ** 31)], [2 ** 31]]],
    ])('tells %s apart', (_, columns, cells) => {
      const fields = Object.fromEntries(columns.map((column, index) => [`k${index}`, column.key()]));
      expect(children(fields, [...cells, ...structuredClone(cells)])).toHaveLength(cells.length);
    });

    it.each([
      [col.int(), [1, '1', 1n]],
      [col.decimal(), ['4.5', '4.50', 4.5]],
      [col.timestamp(), ['2031-03-01 10:00:00.1200', '2031-03-01T11:00:00.12+01']],
      [col.json(), ['{"a":1,"b":2}', '{"b": 2, "a": 1}']],
      [col.array(col.int()), ['{1,2}', '[1, 2]']],
    ])('takes spellings of one value as one key %#', (column, cells) => {
      expect(
        children(
          { id: column.key() },
          cells.map((cell) => [cell]),
        ),
      ).toHaveLength(1);
    });

    it('refuses an int key beyond 2^53, even a hidden one', () => {
      expectError(() => children({ id: col.int().key() }, [[9007199254740993n]], []), 'VALUE_LOSSY');
    });
  });

  describe('folding', () => {
    it('never multiplies sibling collections, in any row order', () => {
      const rows = [1, 2].flatMap((barn) =>
        [1, 2, 3].flatMap((cow) => [7, 8].map((well) => [1, barn, barn * 10 + cow, well])),
      );
      const compiled = plan(Farm, { ...ids, with: { barns: { ...ids, with: { cows: ids } }, wells: ids } });
      for (const shuffled of fc.sample(fc.shuffledSubarray(rows, { minLength: 12 }), { seed, numRuns: 20 })) {
        const farms = compiled.hydrate(shuffled);
        expect(farms.map((farm) => [farm.barns.map((barn) => barn.cows.length), farm.wells.length])).toEqual([
          [[3, 3], 2],
        ]);
      }
    });

    it('folds long collections whose rows repeat out of order', () => {
      const cells = Array.from({ length: 300 }, (_, index) => [(index * 7) % 100]);
      expect(children({ id: col.int().key() }, cells).map(({ id }) => [id])).toEqual(cells.slice(0, 100));
    });

    it('shares one object per key within a node, and stays acyclic', () => {
      const barns = plan(Barn, { ...ids, with: { farm: { ...ids, with: { barns: ids } } } }).hydrate([
        [1, 9, 1],
        [2, 9, 1],
        [1, 9, 2],
        [3, null, null],
      ]);
      expect(barns[0].farm).toBe(barns[1].farm);
      const farm = { id: 9, barns: [{ id: 1 }, { id: 2 }] };
      expect(JSON.parse(JSON.stringify(barns))).toEqual([
        { id: 1, farm },
        { id: 2, farm },
        { id: 3, farm: null },
      ]);
    });

    it.each([
      [
        [1, 8],
        [1, 9],
      ],
      [
        [1, 8],
        [1, null],
      ],
      [
        [1, null],
        [1, 8],
      ],
    ])('refuses two answers for one to-one: %j then %j', (...rows) => {
      const error = expectError(() => plan(Barn, { ...ids, with: { farm: ids } }).hydrate(rows), 'GRAPH_AMBIGUOUS');
      expect(error).toMatchObject({ path: 'farm', row: 2 });
    });

    it('keeps equal keyless children', () => {
      const compiled = plan(Farm, { ...ids, with: { notes: { select: ['item', 'amount'] } } });
      const tea = { item: 'tea', amount: 3 };
      expect(
        compiled.hydrate([
          [1, 'tea', 3],
          [1, 'tea', 3],
          [2, null, null],
        ]),
      ).toEqual([
        { id: 1, notes: [tea, tea] },
        { id: 2, notes: [] },
      ]);
    });

    it('reads the foreign key to see a keyless child whose cells are all NULL', () => {
      const compiled = plan(Farm, { ...ids, with: { notes: { select: ['amount'] } } });
      expect(
        compiled.hydrate([
          [1, null, 1],
          [2, null, null],
        ]),
      ).toEqual([
        { id: 1, notes: [{ amount: null }] },
        { id: 2, notes: [] },
      ]);
    });

    it('refuses a keyless collection whose rows another join repeats', () => {
      expectError(
        () => plan(Farm, { with: { notes: true, wells: true } }),
        'GRAPH_AMBIGUOUS',
        /note at "notes" has no key.*"wells"/,
      );
      expectError(() => plan(Barn, { with: { farm: { with: { notes: true } } } }), 'GRAPH_AMBIGUOUS');
    });

    it('holds the rows of a keyless to-one to agree', () => {
      const compiled = plan(Farm, { ...ids, with: { permit: true, wells: ids } });
      expect(
        compiled.hydrate([
          [1, 1, null, 7],
          [1, 1, null, 8],
        ])[0].permit,
      ).toEqual({ farmId: 1, grade: null });
      expectError(
        () =>
          compiled.hydrate([
            [1, 1, 'A', 7],
            [1, 1, 'B', 7],
          ]),
        'GRAPH_AMBIGUOUS',
      );
    });
  });

  describe('rows', () => {
    const compiled = plan(Farm, { with: { crops: true } });

    it('are taken from an iterator one at a time', () => {
      function* reused() {
        const row = [1, 'Hill', 0, 'oats'];
        for (row[2] of [4, 5]) yield row;
      }
      expect(compiled.hydrate(reused())[0].crops.map(({ id }) => id)).toEqual([4, 5]);
    });

    it('of the wrong form get an error that says what to do', () => {
      expectError(
        () =>
          compiled.hydrate([
            [1, 'Hill', 2, 'oats'],
            [1, 'Hill'],
          ]),
        'ROW_INVALID',
        /Row 2 has 2 cells, but the plan reads 4.*explain/,
      );
      expectError(() => compiled.hydrate([{ id: 1 }]), 'ROW_INVALID', /found object.*rowMode.*byName/);
      expectError(() => compiled.hydrate(['four']), 'ROW_INVALID');
      expectError(() => compiled.hydrate({ rows: [] }), 'ARGUMENT_INVALID');
    });

    it('with a bad cell get an error that says where it is', () => {
      const error = expectError(
        () =>
          compiled.hydrate(
            [
              [1, 'Hill', 2, 'oats'],
              [1, 'Hill', 3, true],
            ].values(),
          ),
        'VALUE_INVALID',
      );
      expect(error).toMatchObject({
        entity: 'crop',
        path: 'crops.name',
        position: 3,
        label: 'name',
        row: 2,
        expected: 'text',
        found: 'boolean',
      });
      expect(error.message).toBe(
        'crop.name at "crops.name" (position 3, label "name", row 2): expected text, found boolean.',
      );
    });
  });
});
