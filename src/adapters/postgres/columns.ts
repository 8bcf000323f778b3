import type { ResultColumn } from '../../hydrate/result-row.js';
import { toBytes } from '../../mapping/codecs/bytes.js';

export interface PostgresField {
  readonly name: string;
  readonly dataTypeID: number;
  readonly format?: 'text' | 'binary';
}

const TYPE_NAMES: Readonly<Record<number, string>> = {
  16: 'bool',
  17: 'bytea',
  19: 'name',
  20: 'int8',
  21: 'int2',
  23: 'int4',
  25: 'text',
  26: 'oid',
  114: 'json',
  142: 'xml',
  700: 'float4',
  701: 'float8',
  790: 'money',
  869: 'inet',
  1000: 'bool[]',
  1005: 'int2[]',
  1007: 'int4[]',
  1009: 'text[]',
  1015: 'varchar[]',
  1016: 'int8[]',
  1042: 'bpchar',
  1043: 'varchar',
  1082: 'date',
  1083: 'time',
  1114: 'timestamp',
  1184: 'timestamptz',
  1186: 'interval',
  1266: 'timetz',
  1560: 'bit',
  1562: 'varbit',
  1700: 'numeric',
  2950: 'uuid',
  2951: 'uuid[]',
  3802: 'jsonb',
};

const RESPELLINGS: Readonly<Record<number, ResultColumn['respelling']>> = {
  // Money is written for the session's locale. Only the default spelling is sure to mean what it seems to.
  790: {
    for: 'decimal',
    apply: (text: string) => (/^-?\$[\d,]+\.\d\d$/.test(text) ? text.replace(/[$,]/g, '') : text),
  },
  // The items of an array of boxes are parted by semicolons, and hold commas.
  1020: { for: 'array', apply: (text: string) => text.replace(/\([^;{}]*\)/g, '"$&"').replaceAll(';', ',') },
};

export function describeFields(fields: readonly PostgresField[]): ResultColumn[] {
  return fields.map(({ name, dataTypeID }) => ({
    label: name,
    type: TYPE_NAMES[dataTypeID],
    unpadded: TYPE_NAMES[dataTypeID] === 'text' || TYPE_NAMES[dataTypeID] === 'varchar',
    respelling: RESPELLINGS[dataTypeID],
  }));
}

/** Under `bytea_output = escape`, a byte is itself, a doubled backslash, or a backslash and three octal digits. */
function fromEscapeFormat(text: string): Uint8Array {
  const raw = text.replace(/\\(\\|\d{3})/g, (_, code: string) =>
    code === '\\' ? code : String.fromCharCode(parseInt(code, 8)),
  );
  return Uint8Array.from(raw, (character) => character.charCodeAt(0));
}

/** Turns the text of bytea cells into bytes, in place. Every other cell stays the text that the server sent. */
export function decodeBytea(columns: readonly ResultColumn[], rows: readonly unknown[][]): void {
  for (let index = 0; index < columns.length; index++) {
    if (columns[index].type !== 'bytea') continue;
    for (const row of rows) {
      const cell = row[index];
      if (typeof cell === 'string') row[index] = cell.startsWith('\\x') ? toBytes(cell) : fromEscapeFormat(cell);
    }
  }
}
