import { col } from 'rowplan';

const at = (text) => new Date(text);
const UUID = '0b7e1c2a-9f3d-4e55-8a10-6c2d4b9e7f01';
const instants = [
  ["'2031-03-01 23:30:00.120'", at('2031-03-01T23:30:00.120Z')],
  ["'2031-03-09 02:30:00'", at('2031-03-09T02:30Z')],
  ["'1971-01-01 00:00:01'", at('1971-01-01T00:00:01Z')],
];
const flags = [
  ['false', false],
  ['true', true],
];
const LONG_TEXT = { standard: 'clob', firebird: 'blob sub_type text' };
const array = (postgres, others) => ({ postgres: `'${postgres}'`, others: `'${others}'` });

/** Every column type at its edges: a column, its SQL type, and SQL literals with their values. Either may vary by engine, and a type that it lacks is null. */
export const EDGES = {
  int: [
    col.int(),
    'bigint',
    [
      ['0', 0],
      ['-9007199254740991', -(2 ** 53 - 1)],
      ['9007199254740991', 2 ** 53 - 1],
    ],
  ],
  bigint: [
    col.bigint(),
    'bigint',
    [
      ['-9223372036854775807 - 1', -(2n ** 63n)],
      ['9223372036854775807', 2n ** 63n - 1n],
      ['9007199254740992', 2n ** 53n],
      ['9007199254740993', 2n ** 53n + 1n],
      ['1', 1n],
    ],
  ],
  float: [
    col.float(),
    'double precision',
    [
      [{ firebird: '1e-1 + 2e-1', others: '0.30000000000000004' }, 0.1 + 0.2],
      [{ firebird: '(2 - power(2, -52)) * power(2, 1023)', others: '1.7976931348623157e308' }, Number.MAX_VALUE],
      // Firebird reads that literal as the next double.
      [{ firebird: `-${3e-300 * 2 ** 1000 * 2 ** 49} * power(2, -1000) * power(2, -49)`, others: '-3e-300' }, -3e-300],
    ],
  ],
  single: [
    col.float(),
    { postgres: 'real', standard: 'real', others: 'float' },
    [
      ['0.1', 0.1],
      ['16777216', 2 ** 24],
    ],
  ],
  money: [
    col.decimal({ scale: 2 }),
    { firebird: 'decimal(18, 2)', others: 'decimal(24, 2)' },
    [
      ['4.5', '4.50'],
      ['-0.01', '-0.01'],
      ['0', '0.00'],
    ],
  ],
  long_decimal: [
    col.decimal({ scale: 2 }),
    { sqlite: 'text', firebird: 'varchar(30)', derby: 'varchar(30)', others: 'decimal(24, 2)' },
    [
      ["'12345678901234567890.12'", '12345678901234567890.12'],
      ["'12345678901234567890.13'", '12345678901234567890.13'],
    ],
  ],
  text: [
    col.text(),
    'varchar(40)',
    [
      ["''", ''],
      ["'it''s å 🐄'", "it's å 🐄"],
      ["'007'", '007'],
    ],
  ],
  uuid: [col.uuid(), { postgres: 'uuid', h2: 'uuid', hsqldb: 'uuid', others: 'char(36)' }, [[`'${UUID}'`, UUID]]],
  choice: [
    col.enum(['a,b', 'NULL']),
    { sqlite: 'text', postgres: 'label', mysql: "enum('NULL', 'c')", h2: "enum('NULL', 'c')", standard: 'varchar(9)' },
    [["'NULL'", 'NULL']],
  ],
  flag: [col.boolean(), { mysql: 'tinyint(1)', others: 'boolean' }, flags],
  bit: [
    col.boolean(),
    { standard: null, others: 'bit(1)' },
    [
      [{ sqlite: '0', others: "b'0'" }, false],
      [{ sqlite: '1', others: "b'1'" }, true],
    ],
  ],
  date: [
    col.date(),
    'date',
    [
      ["'2031-03-01'", '2031-03-01'],
      ["'0042-02-28'", '0042-02-28'],
      ["'9999-12-31'", '9999-12-31'],
    ],
  ],
  time: [
    col.time(),
    // Derby keeps whole seconds, and Firebird four digits.
    { derby: null, firebird: null, others: 'time(6)' },
    [
      ["'00:00:00'", '00:00:00'],
      ["'14:00:00.25'", '14:00:00.25'],
      ["'14:00:00.05'", '14:00:00.05'],
      ["'23:59:59.999999'", '23:59:59.999999'],
    ],
  ],
  whole_time: [
    col.time(),
    'time',
    [
      ["'00:00:00'", '00:00:00'],
      ["'02:30:09'", '02:30:09'],
      ["'23:59:59'", '23:59:59'],
    ],
  ],
  zoneless: [
    col.timestamp(),
    { mysql: 'datetime(6)', others: 'timestamp' },
    [...instants, ["'0042-01-01 00:00:00'", at('0042-01-01T00:00Z')]],
  ],
  instant: [
    col.timestamp(),
    {
      mysql: 'timestamp(3) null',
      standard: 'timestamp with time zone',
      derby: null,
      firebird: null,
      others: 'timestamptz',
    },
    instants.map(([text, value]) => [{ mysql: text, others: `${text.slice(0, -1)}+00:00'` }, value]),
  ],
  oslo: [
    col.timestamp({ zone: 'Europe/Oslo' }),
    { mysql: 'datetime', others: 'timestamp' },
    [["'2031-07-15 12:00:00'", at('2031-07-15T10:00Z')]],
  ],
  epoch: [col.timestamp({ unit: 'milliseconds' }), 'bigint', [['1930089600120', at(1930089600120)]]],
  json: [
    col.json(),
    { postgres: 'jsonb', ...LONG_TEXT, others: 'json' },
    [
      [`'"77"'`, '77'],
      [`'"false"'`, 'false'],
      [`'"plum"'`, 'plum'],
      ["'77'", 77],
      [`'{"keep_this": [1, null]}'`, { keep_this: [1, null] }],
      ["'null'", null],
    ],
  ],
  bytes: [
    col.bytes(),
    { postgres: 'bytea', others: 'blob' },
    [
      [{ postgres: "'\\x005cff'", derby: "cast(x'005cff' as blob)", others: "x'005cff'" }, Uint8Array.of(0, 92, 255)],
      [{ postgres: "''", derby: "cast(x'' as blob)", others: "x''" }, new Uint8Array()],
    ],
  ],
  labels: [
    col.array(col.enum(['a,b', 'NULL']).nullable()),
    { postgres: 'label[]', ...LONG_TEXT, others: 'json' },
    [
      [array('{}', '[]'), []],
      [array('{"a,b"}', '["a,b"]'), ['a,b']],
      [array('{NULL,"NULL"}', '[null,"NULL"]'), [null, 'NULL']],
    ],
  ],
  bigints: [
    col.array(col.bigint()),
    { postgres: 'bigint[]', ...LONG_TEXT, others: 'json' },
    [[array('{9007199254740993}', '["9007199254740993"]'), [2n ** 53n + 1n]]],
  ],
  moments: [
    col.array(col.timestamp()),
    { postgres: 'timestamp[]', ...LONG_TEXT, others: 'json' },
    [[array('{"2031-03-01 10:00"}', '["2031-03-01 10:00"]'), [at('2031-03-01T10:00Z')]]],
  ],
  custom: [
    col.custom({ from: col.int(), decode: (cents) => ({ cents }), encode: ({ cents }) => cents }),
    'integer',
    [['250', { cents: 250 }]],
  ],
};

export const edgesOf = (t) => Object.entries(EDGES).filter(([, [, type]]) => typeof type === 'string' || t.pick(type));

/** Makes a table `edge_<name>` for each, with the values as rows 0, 1, ... and then a NULL. */
export async function createEdges(t) {
  const pick = (choice) => (typeof choice === 'string' ? choice : t.pick(choice));
  if (t.engine === 'postgres') await t.run(`create type label as enum ('a,b', 'NULL')`);
  if (t.engine === 'mysql') await t.run(`set time_zone = '+00:00'`);
  for (const [name, [, type, values]] of edgesOf(t)) {
    const rows = [...values.map(([literal]) => pick(literal)), 'null'].map((literal, id) => `(${id}, ${literal})`);
    await t.run(
      `create table edge_${name} (id integer primary key, v ${pick(type)})`,
      ...(t.engine === 'derby' ? rows : [rows]).map((each) => `insert into edge_${name} values ${each}`),
    );
  }
  // Derby reads a literal in the JVM's zone, which skips this hour.
  if (t.engine === 'derby')
    await t.kysely.updateTable('edge_zoneless').set('v', '2031-03-09 02:30:00').where('id', '=', 1).execute();
}

export const edgeObjects = (name) => [...EDGES[name][2].map(([, value]) => value), null].map((v, id) => ({ id, v }));

export const TIME_ZONES = ['UTC', 'America/New_York', 'Pacific/Kiritimati'];
