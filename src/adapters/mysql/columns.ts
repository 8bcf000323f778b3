import type { ResultColumn } from '../../hydrate/result-row.js';
import type { CoreConnection } from './internals.js';
import type { Field } from './mysql2-types.js';
import { castBinary, castText, isOlder } from './older-mysql2.js';

const TYPE_NAMES: Readonly<Record<number, string>> = {
  0: 'decimal',
  1: 'tinyint',
  2: 'smallint',
  3: 'int',
  4: 'float',
  5: 'double',
  7: 'timestamp',
  8: 'bigint',
  9: 'mediumint',
  10: 'date',
  11: 'time',
  12: 'datetime',
  13: 'year',
  16: 'bit',
  242: 'vector',
  245: 'json',
  246: 'decimal',
  255: 'geometry',
};
const STRING_NAMES: Readonly<Record<number, readonly [text: string, binary: string]>> = {
  253: ['varchar', 'varbinary'],
  254: ['char', 'binary'],
};
export const [VECTOR, GEOMETRY] = [242, 255];
export const BINARY_CHARSET = 63;
const NOT_NULL_FLAG = 1;
const ZEROFILL_FLAG = 64;

export function typeNameOf({ columnType, characterSet }: Field): string | undefined {
  const names = columnType >= 249 && columnType <= 252 ? ['text', 'blob'] : STRING_NAMES[columnType];
  return TYPE_NAMES[columnType] ?? names?.[characterSet === BINARY_CHARSET ? 1 : 0];
}

export function holdsBytes(field: Field): boolean {
  return /^(blob|(var)?binary|bit|geometry|vector)$/.test(typeNameOf(field) ?? '');
}

class MysqlColumn implements ResultColumn {
  readonly label: string;
  readonly type: string | undefined;
  readonly nullable: boolean;
  readonly unpadded: boolean;
  readonly respelling: ResultColumn['respelling'];
  readonly #field: Field;

  constructor(field: Field) {
    this.label = field.name;
    this.type = typeNameOf(field);
    this.nullable = (field.flags & NOT_NULL_FLAG) === 0;
    this.unpadded = this.type !== 'char';
    this.#field = field;
    // The binary protocol sends a number, and leaves the padding to the client.
    if (field.flags & ZEROFILL_FLAG)
      this.respelling = { for: 'text', apply: (cell: number) => String(cell).padStart(field.columnLength, '0') };
  }

  // mysql2 decodes these two on demand, and only a cursor asks.

  get column(): string | undefined {
    return this.#field.orgName || undefined;
  }

  get table(): string | undefined {
    return this.#field.orgTable || undefined;
  }
}

export function describeFields(fields: readonly Field[]): ResultColumn[] {
  return fields.map((field) => new MysqlColumn(field));
}

const untouched = (_field: unknown, next: () => unknown): unknown => next();

/** Options for one statement that override whatever conversions the application set on the connection. */
export function cellOptions(core: CoreConnection, sql: string, values?: unknown, prepared = false): object {
  // A typeCast function gives way only to another.
  const uncast = typeof core.config.typeCast === 'function' ? untouched : true;
  return {
    sql,
    values,
    rowsAsArray: true,
    nestTables: false,
    dateStrings: true,
    jsonStrings: true,
    decimalNumbers: false,
    supportBigNumbers: true,
    // An older one gives a number beyond 2^53 if it would print the same.
    bigNumberStrings: isOlder(core),
    typeCast: isOlder(core) ? (prepared ? castBinary(core) : castText) : uncast,
  };
}

/** The binary protocol sends a FLOAT 0.1 as 0.10000000149. This gives the shortest number that is the same FLOAT, in place. */
export function shortenFloats(columns: readonly ResultColumn[], rows: readonly unknown[][]): void {
  for (let index = 0; index < columns.length; index++) {
    if (columns[index].type !== 'float') continue;
    for (const row of rows) {
      const cell = row[index];
      for (let digits = 6; typeof cell === 'number' && digits <= 9; digits++) {
        row[index] = Number(cell.toPrecision(digits));
        if (Math.fround(row[index] as number) === cell) break;
      }
    }
  }
}
