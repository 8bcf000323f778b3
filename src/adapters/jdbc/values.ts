import type { Dialect } from '../../dialects/dialect.js';
import type { Batch } from '../../hydrate/batch.js';
import { RowplanError, typeName } from '../../support/errors.js';
import { shortestSingle } from '../../support/single.js';
import type { Query } from '../driver.js';
import { queryOf } from '../parameters.js';

/** A letter for its kind, and its text. */
function fieldOf(value: unknown, isDate: boolean): string {
  if (value === null) return 'n';
  if (value instanceof Uint8Array)
    return `x${Buffer.from(value.buffer, value.byteOffset, value.length).toString('base64')}`;
  if (typeof value === 'string') return (isDate ? 't' : 's') + value;
  if (typeof value === 'boolean') return `b${value}`;
  if (Object.is(value, -0)) return 'd-0';
  if (typeof value === 'bigint' || Number.isSafeInteger(value)) return `i${value as number}`;
  if (typeof value === 'number') return `d${value}`;
  throw new RowplanError('ARGUMENT_INVALID', `A parameter of type ${typeName(value)} cannot be bound.`);
}

const QUOTED_OR_COMMENT = /'[^']*'|"[^"]*"|--.*|\/\*[^]*?\*\//g;
/** What a placeholder may follow, to be cast or compared as it is. */
const KEPT_AFTER = /(\bcast\s*\(|\b(between|and)|[<>=])$/i;
const BEFORE_ROWS = /\binsert\s+into\s(?:(?!\bselect\b)[^?])*?\bvalues\b/i;

/** Puts `=` before each placeholder that is a whole cell of an inserted row, since it goes straight to its column. */
function withCellsAssigned(sql: string): string {
  const head = BEFORE_ROWS.exec(sql);
  if (!head) return sql;
  const start = head.index + head[0].length;
  let depth = 0;
  let hasEnded = false;
  const rows = sql.slice(start).replace(/[(,]\s*\?(?=\s*[,)])|\S/g, (token) => {
    hasEnded ||= depth === 0 && !/^[(,]/.test(token);
    depth += token[0] === '(' ? 1 : token === ')' ? -1 : 0;
    return token.length > 1 && depth === 1 && !hasEnded ? '= ?' : token;
  });
  return sql.slice(0, start) + rows;
}

/** The parameters of a query, as the fields of a request. A double that may be converted on its way has a kind of its own. */
export function parameterFields(dialect: Dialect, query: Query): string[] {
  const { parameters, dates } = query.objects ? queryOf(dialect, query.sql, query.parameters) : query;
  const fields = (parameters as readonly unknown[]).map((value, index) =>
    fieldOf(value, dates?.includes(index) === true),
  );
  if (!fields.some((field) => field[0] === 'd')) return fields;
  const around = withCellsAssigned(query.sql.replace(QUOTED_OR_COMMENT, ' _ ')).split('?');
  const isOperand = (index: number): boolean =>
    !KEPT_AFTER.test(around[index]?.trimEnd().slice(-40)) || /^\s*[-+*/%]/.test(around[index + 1]);
  return fields.map((field, index) => (field[0] === 'd' && isOperand(index) ? `o${field.slice(1)}` : field));
}

export type Described = readonly [
  label: string,
  column: string,
  table: string | null,
  type: string,
  nullable: number,
  kind: string,
];

/** For the cells that JSON has no exact form for. */
const CONVERSIONS: Readonly<Record<string, (cell: never) => unknown>> = {
  DOUBLE: Number,
  SINGLE: (cell) => shortestSingle(Number(cell)),
  BYTES: (cell: string) => Buffer.from(cell.slice(2), 'hex'),
};

/** Gives a function that makes a batch of the rows of an answer. */
export function batchMaker(described: readonly Described[]): (rows: unknown[][]) => Batch {
  const columns = described.map(([label, column, table, type, nullable]) => ({
    label,
    column,
    table: table || undefined,
    type,
    nullable: [false, true][nullable],
    unpadded: /var|^text$/i.test(type),
  }));
  return (rows) => {
    described.forEach(([, , , , , kind], position) => {
      const convert = CONVERSIONS[kind];
      if (convert) for (const row of rows) if (row[position] !== null) row[position] = convert(row[position] as never);
    });
    return { columns, rows };
  };
}
