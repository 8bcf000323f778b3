import { mysqlDialect } from '../../dialects/mysql/basics.js';
import type { Batch } from '../../hydrate/batch.js';
import { describeFields, GEOMETRY, shortenFloats, VECTOR } from '../mysql/columns.js';
import type { Field } from '../mysql/mysql2-types.js';
import type { Column } from './connector-types.js';

const [BIT, JSON_TYPE] = [16, 245];
const SET_FLAG = 2048;

/** No option keeps the connector from parsing these. */
function unparsed(column: Column, next: () => unknown): unknown {
  if (column.columnType === GEOMETRY || column.columnType === VECTOR || column.columnType === BIT)
    return column.buffer();
  return column.columnType === JSON_TYPE || column.flags & SET_FLAG ? column.string() : next();
}

/** Options for one statement that override whatever conversions the application set on the connection. */
export const CELL_OPTIONS = {
  rowsAsArray: true,
  metaAsArray: true,
  nestTables: false,
  namedPlaceholders: false,
  dateStrings: true,
  autoJsonMap: false,
  decimalAsNumber: false,
  bigIntAsNumber: false,
  insertIdAsNumber: false,
  supportBigNumbers: false,
  typeCast: unparsed,
};

function fieldOf(column: Column): Field {
  const { columnType, flags, columnLength, collation } = column;
  const [name, orgName, orgTable] = [column.name(), column.orgName(), column.orgTable()];
  return {
    name,
    orgName,
    orgTable,
    columnType,
    flags,
    columnLength,
    characterSet: collation.index,
    decimals: 0,
    encoding: '',
  };
}

export function batchOf(fields: readonly Column[], rows: unknown[][]): Batch {
  const columns = describeFields(fields.map(fieldOf));
  shortenFloats(columns, rows);
  return { columns, rows };
}

export function bindable(value: unknown): unknown {
  // The connector sends a bigint that is too large as text, and fails halfway through a packet on one that is too small.
  if (typeof value === 'bigint' && value < -(2n ** 63n)) return String(value);
  return value instanceof Uint8Array ? mysqlDialect.parameters.bytes?.(value) : value;
}
