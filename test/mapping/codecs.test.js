import { col } from 'rowplan';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { cellReader, expectError, MODES } from '../support/expect.js';

const at = (text) => new Date(text);
const bytes = (...values) => Uint8Array.from(values);
const UUID = '0b7e1c2a-9f3d-4e55-8a10-6c2d4b9e7f01';

/** For each column: cells with their values, then the cells that are invalid and those that would lose something. */
const CASES = {
  int: [
    col.int(),
    [
      [42, 42],
      ['42', 42],
      ['-7', -7],
      [42n, 42],
      ['42.00', 42],
      ['9007199254740991', 2 ** 53 - 1],
    ],
    ['', ' 1', '0x10', 'one', '1,5', true, NaN, {}],
    [1.5, '1.5', 2 ** 53, 9007199254740993n, '9007199254740992'],
  ],
  float: [
    col.float(),
    [
      [1.5, 1.5],
      ['1e-3', 0.001],
      [3n, 3],
      ['NaN', NaN],
      ['-Infinity', -Infinity],
      [2n ** 60n, 2 ** 60],
    ],
    ['', '1.5x', false],
    [9007199254740993n, '9007199254740993', '1e999', '1e-999'],
  ],
  bigint: [
    col.bigint(),
    [
      [1, 1n],
      ['-9223372036854775808', -(2n ** 63n)],
      [2n ** 63n - 1n, 2n ** 63n - 1n],
      ['5.0', 5n],
    ],
    ['', 'x', true],
    [2 ** 53, 0.5],
  ],
  decimal: [
    col.decimal(),
    [
      ['4.50', '4.50'],
      [4.5, '4.5'],
      [7n, '7'],
      ['+007.10', '7.10'],
      ['.5', '0.5'],
      ['-0.0', '0.0'],
      ['-0.5', '-0.5'],
      [1e-7, '0.0000001'],
      ['1.5e3', '1500'],
    ],
    ['', '.', '-', 'NaN', '1.2.3', Infinity],
    [0.1 + 0.2, 2 ** 62],
  ],
  'decimal with a scale': [
    col.decimal({ scale: 2 }),
    [
      [4.5, '4.50'],
      ['4.5000', '4.50'],
      [4, '4.00'],
      [0.1 + 0.2, '0.30'],
      ['12345678901234567890.12', '12345678901234567890.12'],
    ],
    ['4,50'],
    ['4.505', 4.505, 1234567890123456.8],
  ],
  text: [
    col.text(),
    [
      ['', ''],
      [42, '42'],
      [2n ** 60n, '1152921504606846976'],
      [bytes(0xc3, 0xa5), 'å'],
    ],
    [bytes(0xff), true, {}],
    [1.5],
  ],
  uuid: [
    col.uuid(),
    [
      [UUID, UUID],
      [UUID.toUpperCase(), UUID],
      [UUID.replaceAll('-', ''), UUID],
    ],
    ['0b7e', new Uint8Array(16)],
    [],
  ],
  enum: [col.enum(['red', 'green']), [['red', 'red']], ['RED', 'constructor', ''], []],
  boolean: [
    col.boolean(),
    [
      ...[true, 1, 1n, '1', 't', 'T', 'TRUE', bytes(1)].map((cell) => [cell, true]),
      ...[false, 0, 0n, '0', 'f', 'False', bytes(0)].map((cell) => [cell, false]),
    ],
    [2, -1, '', 'yes', bytes(2), bytes(0, 1)],
    [],
  ],
  date: [
    col.date(),
    [
      ['2031-03-01', '2031-03-01'],
      ['0042-02-28', '0042-02-28'],
      ['2032-02-29T00:00:00.000Z', '2032-02-29'],
    ],
    [
      '2031-02-30',
      '2100-02-29',
      '0000-00-00',
      '1988-06-00',
      '2031-13-01',
      '2031-3-1',
      'infinity',
      '0044-03-15 BC',
      20310301,
      at(0),
    ],
    ['2031-03-01 10:00:00'],
  ],
  time: [
    col.time(),
    [
      ['14:00', '14:00:00'],
      ['14:00:00.120000', '14:00:00.12'],
      ['14:00:10.000', '14:00:10'],
      ['24:00:00', '24:00:00'],
    ],
    ['24:00:01', '-01:00:00', '838:59:59', '14:00:00+02', '2pm'],
    [],
  ],
  timestamp: [
    col.timestamp(),
    [
      ['2031-03-01 14:00', at('2031-03-01T14:00Z')],
      ['2031-03-01T14:00:05.1', at('2031-03-01T14:00:05.100Z')],
      ['2031-03-01 14:00:05.120999+02', at('2031-03-01T12:00:05.120Z')],
      ['2031-03-01t14:00:00 -0330', at('2031-03-01T17:30Z')],
      ['2031-03-01 14:00:00 UTC', at('2031-03-01T14:00Z')],
      ['1880-01-01 00:00:00+00:53:28', at('1879-12-31T23:06:32Z')],
      ['2031-03-01', at('2031-03-01T00:00Z')],
      ['0042-01-01 00:00:00', at('0042-01-01T00:00Z')],
      ['0044-03-15 00:00:00+00 BC', at('-000043-03-15T00:00Z')],
      ['12031-03-01 00:00:00', at('+012031-03-01T00:00Z')],
      [at(5), at(5)],
    ],
    [
      '2031-02-30 00:00',
      '2031-03-01 24:00',
      '2031-03-01 10',
      '2031-03-01 10:00:00.',
      '2031-03-01 10:00+',
      '2031-03-01 10:00 CET',
      1900000000,
      '1900000000',
      at(NaN),
    ],
    [],
  ],
  'timestamp in a zone': [
    col.timestamp({ zone: 'Europe/Oslo' }),
    [
      ['2031-01-15 12:00', at('2031-01-15T11:00Z')],
      ['2031-07-15 12:00', at('2031-07-15T10:00Z')],
      ['2031-03-30 03:00', at('2031-03-30T01:00Z')],
      ['2031-07-15 12:00Z', at('2031-07-15T12:00Z')],
    ],
    ['2031-03-30 02:30', '2031-10-26 02:30'],
    [],
  ],
  'timestamp at an offset': [
    col.timestamp({ zone: '-05:00' }),
    [['2031-01-15 12:00', at('2031-01-15T17:00Z')]],
    [],
    [],
  ],
  'epoch seconds': [
    col.timestamp({ unit: 'seconds' }),
    [
      [1, at(1000)],
      ['1.001', at(1001)],
      [-2n, at(-2000)],
    ],
    [1e20, NaN],
    [],
  ],
  'zero date declared null': [col.date({ zeroDate: 'null' }).nullable(), [['0000-00-00', null]], ['1988-06-00'], []],
  json: [
    col.json(),
    [
      ['"77"', '77'],
      ['"false"', 'false'],
      ['"plum"', 'plum'],
      ['null', null],
      [77, 77],
      ['{"a":[1]}', { a: [1] }],
      [{ a: 1 }, { a: 1 }],
      ['["9007199254740993", 1e300]', ['9007199254740993', 1e300]],
    ],
    ['plum', '', at(0)],
    ['{"id":9007199254740993}', '1e999'],
  ],
  'validated json': [col.json(z.object({ n: z.coerce.number() })), [['{"n":"3"}', { n: 3 }]], ['{"n":"x"}', '[]'], []],
  bytes: [
    col.bytes(),
    [
      [Buffer.from([0, 255]), bytes(0, 255)],
      ['\\x00fF', bytes(0, 255)],
      [Buffer.alloc(0), bytes()],
    ],
    ['text', '\\x0', 3],
    [],
  ],
  array: [
    col.array(col.text().nullable()),
    [
      ['{}', []],
      ['{"a,b",NULL,"NULL","q\\"\\\\"}', ['a,b', null, 'NULL', 'q"\\']],
      ['[0:1]={a,b}', ['a', 'b']],
      ['["a",null]', ['a', null]],
      [['a'], ['a']],
    ],
    ['{a', '{a}b', '{{a}}', '{a,}', '"a"', '{"a":1}'],
    [],
  ],
  'nested array': [
    col.array(col.array(col.int())),
    [
      [
        '{{1,2},{3,4}}',
        [
          [1, 2],
          [3, 4],
        ],
      ],
      ['[[1],[]]', [[1], []]],
    ],
    ['{1}'],
    ['[[1.5]]'],
  ],
  'array of json': [
    col.array(col.json()),
    [
      ['["77",null]', ['77', null]],
      ['{"\\"77\\"",77}', ['77', 77]],
    ],
    [],
    [],
  ],
  custom: [
    col.custom({ decode: (cell) => [cell], encode: ([cell]) => cell }),
    [
      ['a', ['a']],
      [3n, [3]],
    ],
    [],
    [],
  ],
  'custom over a column': [
    col.custom({ from: col.int(), decode: (cents) => cents / 100, encode: (value) => value * 100 }),
    [['250', 2.5]],
    ['x'],
    [],
  ],
};

describe.each(MODES)('%s', (mode) => {
  it.each(Object.keys(CASES))('reads %s exactly, or refuses', (name) => {
    const [column, values, invalid, lossy] = CASES[name];
    const read = cellReader(column, mode);
    for (const [cell, value] of values) expect(read(cell), String(cell)).toStrictEqual(value);
    for (const cell of [...invalid, undefined]) expectError(() => read(cell), 'VALUE_INVALID');
    for (const cell of lossy) expectError(() => read(cell), 'VALUE_LOSSY');
    expect(cellReader(column.nullable(), mode)(null)).toBeNull();
  });

  it('refuses NULL in a column, or an element, that is not nullable', () => {
    expectError(() => cellReader(col.text(), mode)(null), 'VALUE_NULL', /nullable\(\)/);
    expectError(() => cellReader(col.array(col.int()), mode)('{1,NULL}'), 'VALUE_NULL');
  });

  it.each([
    ['03/04/2031', /ambiguous.*col\.custom/],
    ['0000-00-00', /zero month or day/],
    ['2031-02-30', /does not exist/],
  ])('names what is wrong with the date %s', (cell, cause) => {
    expectError(() => cellReader(col.date(), mode)(cell), 'VALUE_INVALID', cause);
    expectError(() => cellReader(col.timestamp(), mode)(cell), 'VALUE_INVALID', cause);
  });

  it('keeps cells out of messages, and passes on what a custom codec threw as the cause', () => {
    const throwing = col.custom({
      decode: (cell) => {
        throw new Error(cell);
      },
      encode: String,
    });
    for (const column of [throwing, col.int(), col.json(), col.enum(['a']), col.date(), col.array(col.int())]) {
      expect(expectError(() => cellReader(column, mode)('hunter2'), 'VALUE_INVALID').stack).not.toContain('hunter2');
    }
    expect(expectError(() => cellReader(throwing, mode)('hunter2'), 'VALUE_INVALID').cause.message).toBe('hunter2');
  });

  it('refuses an asynchronous validator', () => {
    const column = col.json(z.number().refine(async () => true));
    expectError(() => cellReader(column, mode)('1'), 'VALUE_INVALID', /asynchronous/);
  });
});
