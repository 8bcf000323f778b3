import fc from 'fast-check';
import { col } from 'rowplan';
import { seed } from './expect.js';

// What other programs store: SQL literals for each kind of value, and the column types that each engine could keep them in.

const text = (...values) => values.map((value) => `'${value.replaceAll("'", "''")}'`);
const some = (arbitrary, numRuns = 3) => fc.sample(arbitrary, { seed, numRuns });
const oneOf = (...values) => fc.constantFrom(...values);
const digits = (most) => fc.stringMatching(new RegExp(`^[0-9]{1,${most}}$`));

const day = fc.integer({ min: 2, max: 24_000 }).map((days) => new Date(days * 86_400_000).toISOString().slice(0, 10));
const clock = fc
  .integer({ min: 0, max: 86_399 })
  .map((seconds) => new Date(seconds * 1000).toISOString().slice(11, 19));
const fraction = fc.oneof(
  oneOf(''),
  digits(6).map((each) => `.${each}`),
);
const joined = (...parts) => fc.tuple(...parts).map((each) => each.join(''));

const INTEGERS = [
  ...[
    '0',
    '7',
    '-7',
    '10',
    '42',
    '32767',
    '2147483647',
    '9007199254740991',
    '9007199254740993',
    '-9223372036854775808',
  ],
  ...text('7', '007', '+7', '7.0', '-0'),
  ...some(fc.integer({ min: -30_000, max: 30_000 }).map(String)),
];
const FRACTIONS = [
  ...['0', '7', '7.5', '-7.5', '11.4', '0.1', '10', '1e21', '1e-7', '0.30000000000000004', '16777217'],
  ...text(
    '7.0',
    '7.50',
    '-0.50',
    '-0.5',
    '1e1',
    '.5',
    '100',
    '12345678901234567890.5',
    '12345678901234567890.25',
    'Infinity',
    '-Infinity',
  ),
  ...some(joined(oneOf('', '-'), digits(4), oneOf('.'), digits(2))),
];
const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11';
const spellingsOf = (uuid) => [uuid, uuid.replaceAll('-', '')].flatMap((each) => [each, each.toUpperCase()]);
const UUIDS = text(
  ...spellingsOf(UUID),
  'B0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11',
  '10000000-0000-4000-8000-000000000002',
  ...some(fc.tuple(fc.uuid({ version: 4 }), fc.nat(3)).map(([uuid, index]) => spellingsOf(uuid)[index])),
);
const TIMESTAMPS = text(
  '2031-03-01 17:20:31',
  '2031-03-01T17:20:31.000Z',
  '2031-03-01 17:20:31.291',
  '2031-03-01 17:20:31.291859',
  '2031-03-01 17:20:31.291999',
  '2031-03-01 17:20:31.292',
  '2031-03-01 17:20:31.9999999',
  '2031-03-01t18:20:31+01:00',
  '2031-03-01 12:20:31.5 -0500',
  '2031-03-01 17:20:31 UTC',
  '2031-03-01 17:20',
  '2031-03-01',
  '2031-07-01 01:00:00',
  '2031-10-26 00:30:00Z',
  '1969-12-31 23:59:59.9995',
  '0001-01-02 00:00:00',
  '9999-12-30 23:59:59.999999',
  '0000-00-00 00:00:00',
  ...some(joined(day, oneOf(' ', 'T'), clock, fraction, oneOf('', 'Z', '+05:30'))),
);
const EPOCHS = [
  ...[
    '0',
    '-1',
    '1613052881',
    '1613052882',
    '1613052881.5',
    '1613052881.006',
    '1613052881.0065',
    '1613052881006',
    '-1.0005',
  ],
  ...text('1613052881', '2021-02-11 14:14:41', '2021-02-11T14:14:41.006Z'),
  ...some(fc.integer({ min: 0, max: 2e9 }).map(String)),
];
const TEXTS = [
  ...text(
    '',
    'a',
    'A',
    'b',
    'a ',
    "it's",
    'Émile',
    '😀',
    'low',
    'mid',
    'high',
    'low,high',
    '42',
    '7',
    '2031-03-01 17:20:31',
    '{"a": 1}',
    UUID,
  ),
  ...text(...['b', 'a', 'c'].map((last) => 'x'.repeat(1100) + last)),
  '42',
  ...text(...some(fc.stringMatching(/^[a-zA-Z0-9 ]{1,8}$/))),
];
const JSONS = text('{"b": 1,   "a": [1.0, 2]}', 'null', '1e21', '"text"', '[]', 'true', '12');
const hex = (engine, each) => (engine === 'postgres' ? `'\\x${each}'` : `x'${each}'`);
const BYTES = (engine) => ['', '00', '01', '00ff', 'ff', '6162'].map((each) => hex(engine, each));

const numerically = (a, b) => Math.sign(Number(a) - Number(b));
const plainly = (a, b) => (a < b ? -1 : Number(a > b));
const scaled = (decimal) => {
  const [whole, rest = ''] = decimal.split('.');
  return BigInt(whole + rest.padEnd(40, '0'));
};
const decimally = (a, b) => plainly(scaled(a), scaled(b));
const exactly = (a, b) => plainly(a.slice(0, -1), b.slice(0, -1));

const timestamp = (options, literals) => ({
  name: `timestamp ${JSON.stringify(options)}`,
  column: () => col.timestamp(options),
  exact: () => col.timestamp({ ...options, exact: true }),
  literals,
  compare: options.exact ? exactly : numerically,
  canBeKey: !options.zeroDate,
});

const DATES = text(
  '2031-03-01',
  '2031-03-01 00:00:00',
  '2031-03-01T00:00:00.000Z',
  '2031-03-02 00:00',
  '0001-01-01',
  '9999-12-31',
  '0000-00-00',
  ...some(day),
);

/** `compare` is given where the order of values is not the database's affair. */
export const CODECS = [
  { name: 'int', column: col.int, literals: INTEGERS, compare: plainly },
  { name: 'bigint', column: col.bigint, literals: INTEGERS, compare: plainly },
  { name: 'float', column: col.float, literals: FRACTIONS, compare: plainly },
  { name: 'decimal', column: col.decimal, literals: FRACTIONS, compare: decimally },
  { name: 'decimal with a scale', column: () => col.decimal({ scale: 2 }), literals: FRACTIONS, compare: decimally },
  { name: 'text', column: col.text, literals: TEXTS },
  { name: 'enum', column: () => col.enum(['low', 'mid', 'high']), literals: text('mid', 'low', 'high', 'low') },
  { name: 'uuid', column: col.uuid, literals: UUIDS },
  {
    name: 'uuid in any spelling',
    column: col.uuid,
    literals: [...UUIDS, ...text('A0eebc99-9c0b4ef8-bb6d-6bb9bd380a11')],
  },
  {
    name: 'boolean',
    column: col.boolean,
    literals: ['0', '1', 'true', ...text('0', '1', 't', 'f', 'T', 'true', 'FALSE')],
    compare: numerically,
  },
  { name: 'date', column: col.date, literals: DATES, compare: plainly },
  {
    name: 'date or zero',
    column: () => col.date({ zeroDate: 'null' }),
    literals: DATES,
    compare: plainly,
    canBeKey: false,
  },
  {
    name: 'time',
    column: col.time,
    literals: text(
      '14:00',
      '14:00:00',
      '14:00:00.000000',
      '14:00:00.5',
      '14:00:00.500',
      '14:00:10',
      '00:00:00',
      '24:00:00',
      ...some(joined(clock, fraction)),
    ),
    compare: plainly,
  },
  ...[{}, { exact: true }, { zone: 'Europe/Oslo' }, { zone: '+09:00' }, { zeroDate: 'null' }].map((options) =>
    timestamp(options, TIMESTAMPS),
  ),
  ...[{ unit: 'seconds' }, { unit: 'milliseconds' }, { unit: 'seconds', exact: true }].map((options) =>
    timestamp(options, EPOCHS),
  ),
  { name: 'bytes', column: col.bytes, literals: BYTES },
  { name: 'json', column: col.json, literals: JSONS, comparable: false },
  {
    name: 'array',
    column: () => col.array(col.int().nullable()),
    literals: text('{1, 2}', '{NULL}', '[1,  2]', '[]'),
    comparable: false,
  },
  {
    name: 'custom over a timestamp',
    column: () => col.custom({ from: col.timestamp(), decode: (date) => date.getTime(), encode: (ms) => new Date(ms) }),
    exact: () => col.timestamp({ exact: true }),
    literals: TIMESTAMPS,
    compare: plainly,
  },
  {
    name: 'custom',
    column: () => col.custom({ decode: (cell) => ({ cell }), encode: ({ cell }) => cell }),
    literals: ['7', '10', ...text('a', 'low', 'mid')],
  },
];

const STANDARD_TYPES = [
  'smallint',
  'integer',
  'bigint',
  'decimal(12, 2)',
  'real',
  'double precision',
  'boolean',
  'varchar(2000)',
  'char(1)',
  'date',
  'time',
  'timestamp',
];
const FINE_TYPES = [
  'decimal(40, 10)',
  'uuid',
  'varbinary(60)',
  'clob',
  'blob',
  'time(6)',
  'timestamp(0)',
  'timestamp(9)',
  'timestamp with time zone',
];

const STORED_TYPES = {
  h2: [...STANDARD_TYPES, ...FINE_TYPES, 'decfloat', 'json', `enum('low', 'mid', 'high')`],
  hsqldb: [...STANDARD_TYPES, ...FINE_TYPES],
  derby: [...STANDARD_TYPES, 'decimal(31, 10)', 'varchar(60) for bit data', 'long varchar', 'clob'],
  firebird: [
    ...STANDARD_TYPES,
    'decimal(18, 6)',
    'numeric(4, 1)',
    'varchar(60) character set octets',
    'varchar(60) collate unicode_ci_ai',
    'varchar(60) character set win1252 collate win_ptbr',
    'blob sub_type text',
    'blob',
  ],
  sqlite: ['integer', 'real', 'datetime', 'text', 'blob', 'text collate nocase'],
  postgres: [
    ...['smallint', 'integer', 'bigint', 'numeric', 'numeric(12, 2)', 'real', 'double precision', 'money', 'boolean'],
    ...[
      'text',
      'varchar(2000)',
      'char(1)',
      'level',
      'moment',
      'uuid',
      'bytea',
      'json',
      'jsonb',
      'integer[]',
      'interval',
      'inet',
    ],
    ...['date', 'time', 'timestamp', 'timestamp(0)', 'timestamptz', 'timestamptz(3)'],
  ],
  mysql: [
    ...[
      'tinyint(1)',
      'int',
      'int(5) zerofill',
      'bigint',
      'bigint unsigned',
      'decimal(40, 10)',
      'decimal(12, 2)',
      'float',
      'double',
      'bit(1)',
      'bit(16)',
    ],
    ...[
      'varchar(60)',
      'varchar(60) collate utf8mb4_bin',
      'text',
      'char(1)',
      `enum('low', 'mid', 'high')`,
      `enum('1', '0')`,
      `set('low', 'mid', 'high')`,
    ],
    ...[
      'varbinary(60)',
      'blob',
      'json',
      'date',
      'time',
      'time(6)',
      'datetime',
      'datetime(3)',
      'datetime(6)',
      'timestamp(6) null',
      'year',
    ],
  ],
};

export const storedTypesOf = ({ engine, product }) => [
  ...STORED_TYPES[engine],
  ...(product === 'mariadb' ? ['uuid'] : []),
];

/** The types above that take no plain index. */
export const UNINDEXABLE = {
  postgres: ['json'],
  pglite: ['json'],
  mysql: ['text', 'blob', 'json'],
  h2: ['clob', 'blob'],
  derby: ['long varchar', 'clob'],
  firebird: ['varchar(2000)', 'blob sub_type text', 'blob'],
};

/** The types above that an engine does not have by itself. */
export const OWN_TYPES = {
  postgres: [`create type level as enum ('low', 'mid', 'high')`, 'create domain moment as timestamptz'],
};

/** SQL for exactly what a column holds. */
// The standard engines' adapters give each cell as it is.
export const STORED_TEXT = {
  standard: (column) => column,
  sqlite: (column) => `quote(${column})`,
  postgres: (column) => `cast(${column} as text)`,
  mysql: (column) => `hex(cast(${column} as binary))`,
};
