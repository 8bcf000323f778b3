import { ExpressionWrapper, type RootOperationNode } from 'kysely';
import { aliasAt, protect } from '../../adapters/kysely/foreign.js';
import { formatArrayLiteral } from '../../mapping/codecs/array-literal.js';
import { elementText } from '../../mapping/codecs/array.js';
import { formatBytes } from '../../mapping/codecs/bytes.js';
import type { Engine } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import type { Slot } from '../../mapping/layout.js';
import type { ColumnField, TableName } from '../../mapping/mapping.js';
import {
  aliased,
  joinSql,
  raw,
  reference,
  select,
  type SelectParts,
  type Sql,
  tableNode,
  tuple,
} from '../kysely/nodes.js';
import type { Session } from '../kysely/session.js';
import { hole, type Inputs, type KeyLists, listHole, type Statement, valueAt } from '../kysely/statement.js';
import type { OrderTerm } from '../request/order.js';

/** How a column is compared: with a user's value, for equality or for order, or with cells that were read from it. */
export type Use = 'equal' | 'order' | 'tie break' | 'stored';

type Wrapping = readonly [before: string, after: string];
const BARE: Wrapping = ['', ''];

/** A column of a list test, and where it is stored. */
export interface TableColumn {
  readonly field: ColumnField;
  readonly table: TableName;
  readonly name: string;
  readonly node: Sql;
}

function jsonText(value: unknown): string {
  if (value instanceof Uint8Array) return `{"x":"${formatBytes(value).slice(2)}"}`;
  if (value === Infinity || value === -Infinity) return value > 0 ? '9e999' : '-9e999';
  return typeof value === 'bigint' ? String(value) : JSON.stringify(value);
}

/** Writes one statement. Whatever differs between engines is decided here. */
export class StatementBuilder {
  readonly engine: Engine;
  readonly #session: Session;
  #aliases = 0;
  #instants = false;

  constructor(session: Session) {
    this.engine = session.engine;
    this.#session = session;
  }

  alias(): string {
    return `t${this.#aliases++}`;
  }

  table(table: TableName): ReturnType<typeof tableNode> {
    return tableNode(table, this.#session.plugins.schema);
  }

  statement(node: RootOperationNode, prefix?: string): Statement {
    return { node, instants: this.#instants, prefix, compiled: undefined };
  }

  /** The select list, or RETURNING, of a plan. */
  outputs(slots: readonly Slot[], columnOf: (slot: Slot) => Sql): Sql[] {
    return slots.map((slot) => {
      const column = protect(new ExpressionWrapper(columnOf(slot)), slot.field.codec, this.#session.shared.route);
      return aliased(column.toOperationNode(), aliasAt(slot.position));
    });
  }

  /** Call for each column that a parameter is bound for. */
  binds({ codec }: ColumnField): void {
    this.#instants ||= storageOf(codec).type === 'timestamp';
  }

  column(node: Sql, field: ColumnField, use: Use): Sql {
    return raw(this.#wrappings(field, use).column, node);
  }

  compare(node: Sql, operator: string, value: Sql, field: ColumnField, use: Use): Sql {
    this.binds(field);
    return joinSql([this.column(node, field, use), raw(this.#wrappings(field, use).value, value)], ` ${operator} `);
  }

  /** `limit` and `offset` are indexes into the call's values. */
  paging(limit: number | undefined, offset: number | undefined): Pick<SelectParts, 'limit' | 'offset'> {
    const count = (index: number): Sql => this.rowCount(valueAt(index));
    if (offset === undefined) return limit === undefined ? {} : { limit: count(limit) };
    // Not every engine takes an offset without a limit.
    return {
      limit: limit === undefined ? raw([String(Number.MAX_SAFE_INTEGER)]) : count(limit),
      offset: count(offset),
    };
  }

  /** A limit or an offset. Given a bare parameter there, SQLite compiles the statement anew for each execution. */
  rowCount(value: Sql): Sql {
    return this.engine === 'sqlite' ? raw`cast(${value} as integer)` : value;
  }

  like(node: Sql, pattern: Sql, ignoreCase: boolean): Sql {
    if (this.engine === 'postgres') return ignoreCase ? raw`${node} ilike ${pattern}` : raw`${node} like ${pattern}`;
    const test = ignoreCase ? raw`lower(${node}) like lower(${pattern})` : raw`${node} like ${pattern}`;
    return this.engine === 'sqlite' ? raw`${test} escape '\\'` : test;
  }

  orderBy(node: Sql, { field, descending, nullsLast, tieBreak }: OrderTerm): Sql[] {
    const term = raw(['', descending ? ' desc' : ''], this.column(node, field, tieBreak ? 'tie break' : 'order'));
    const nullsLastByItself = descending !== (this.engine === 'postgres');
    if (!field.holdsNull || nullsLast === nullsLastByItself) return [term];
    if (this.engine === 'mysql') return [nullsLast ? raw`${node} is null` : raw`${node} is not null`, term];
    return [nullsLast ? raw`${term} nulls last` : raw`${term} nulls first`];
  }

  /** Tests columns against lists of any length. SQLite and PostgreSQL bind a whole list as one parameter. */
  inList(tableColumns: readonly TableColumn[], read: (inputs: Inputs) => KeyLists, use: Use): Sql {
    for (const { field } of tableColumns) this.binds(field);
    const left = tuple(tableColumns.map(({ node, field }) => this.column(node, field, use)));
    const wrappings = tableColumns.map(({ field }) => this.#wrappings(field, use).value);
    if (this.engine === 'mysql') {
      const item =
        tableColumns.length === 1 ? wrappings[0] : `(${wrappings.map((each) => each.join('?')).join(', ')})`.split('?');
      return raw`${left} in (${listHole(read, item)})`;
    }
    return this.engine === 'sqlite'
      ? raw`${left} in ${this.#jsonRows(tableColumns, wrappings, read)}`
      : this.#arrayTest(left, tableColumns, read);
  }

  #jsonRows(
    tableColumns: readonly TableColumn[],
    wrappings: readonly Wrapping[],
    read: (inputs: Inputs) => KeyLists,
  ): Sql {
    const mayBeBytes = tableColumns.map(({ field }) => ['bytes', 'custom'].includes(storageOf(field.codec).type));
    const flat = tableColumns.length === 1 && !mayBeBytes[0];
    const json = hole((inputs) => {
      const lists = read(inputs);
      return `[${lists[0].map((first, row) => (flat ? jsonText(first) : `[${lists.map((list) => jsonText(list[row])).join()}]`)).join()}]`;
    });
    const parts = wrappings.map((wrapping, index) => {
      // The plus sign drops the affinity, so that the column's own applies, as it does to a parameter.
      const value = flat ? '+value' : `value ->> ${index}`;
      return wrapping.join(mayBeBytes[index] ? `coalesce(unhex(value ->> '$[${index}].x'), ${value})` : value);
    });
    return raw([`(select ${parts.join(', ')} from json_each(`, '))'], json);
  }

  #arrayTest(left: Sql, tableColumns: readonly TableColumn[], read: (inputs: Inputs) => KeyLists): Sql {
    const arrays = tableColumns.map((_, index) =>
      hole((inputs) => formatArrayLiteral(read(inputs)[index].map(elementText))),
    );
    if (tableColumns.length === 1) return raw`${left} = any(${arrays[0]})`;
    // The empty array lends the parameter the column's type, which a mapping does not know.
    const typed = tableColumns.map(({ table, name }, index) => {
      const none = select({ columns: [reference(undefined, name)], from: this.table(table), limit: raw`0` });
      return raw`unnest(coalesce(${arrays[index]}, array${none}))`;
    });
    return raw`${left} in (select ${joinSql(typed, ', ')})`;
  }

  #wrappings({ codec }: ColumnField, use: Use): Record<'column' | 'value', Wrapping> {
    const { type, unit, scale = 30 } = storageOf(codec);
    const both = (wrapping: Wrapping): Record<'column' | 'value', Wrapping> => ({ column: wrapping, value: wrapping });
    if (this.engine === 'sqlite') {
      // It has neither type, and would compare their spellings.
      if (type === 'timestamp' && !unit && (use === 'equal' || use === 'order')) return both(['julianday(', ')']);
      if (type === 'decimal' && use === 'order') return both(['cast(', ' as numeric)']);
    } else if (this.engine === 'mysql') {
      // These are bound as text, which it would compare with a number as doubles.
      if (type === 'bigint') return { column: BARE, value: ['cast(', ' as decimal(20, 0))'] };
      if (type === 'decimal') return { column: BARE, value: ['cast(', ` as decimal(65, ${Math.min(scale, 30)}))`] };
      // It sorts an ENUM by position, but compares it as text.
      if (type === 'enum' && (use === 'order' || use === 'tie break')) return { column: ['concat(', ')'], value: BARE };
    }
    return both(BARE);
  }
}

/** The parameter that matches a cell which was read from `field`. The cell itself is the most exact one. */
export function cellParameter({ codec }: ColumnField, cell: unknown, engine: Engine): unknown {
  const storage = storageOf(codec);
  return storage.type === 'boolean' && engine === 'mysql' ? storage.encode(storage.decode(cell), engine) : cell;
}
