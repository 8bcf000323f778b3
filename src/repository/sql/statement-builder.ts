import type { RootOperationNode } from 'kysely';
import { aliasAt, protect } from '../../adapters/kysely/foreign.js';
import type { Dialect } from '../../dialects/dialect.js';
import type { Operands, SqlForms, Use } from '../../dialects/sql-forms.js';
import { type Inputs, joinSql, type KeyLists, raw, type Sql, tuple, valueAt } from '../../dialects/sql-nodes.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import type { Slot } from '../../mapping/layout.js';
import type { ColumnField, TableName } from '../../mapping/mapping.js';
import { aliased, reference, type SelectParts, tableNode } from '../kysely/nodes.js';
import type { Session } from '../kysely/session.js';
import type { Statement } from '../kysely/statement.js';
import type { OrderTerm } from '../request/order.js';

/** A column of a list test, and where it is stored. */
export interface TableColumn {
  readonly field: ColumnField;
  readonly table: TableName;
  readonly name: string;
  readonly node: Sql;
}

/** Builds one statement from a mapping's columns, and asks the dialect for whatever differs between engines. */
export class StatementBuilder {
  readonly dialect: Dialect;
  readonly forms: SqlForms;
  readonly #session: Session;
  #aliases = 0;
  #instants = false;

  constructor(session: Session) {
    this.dialect = session.dialect;
    this.forms = session.forms;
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
      const column = protect(columnOf(slot), slot.field.codec, this.#session.shared.route);
      return aliased(column, aliasAt(slot.position));
    });
  }

  /** Call for each column that a parameter is bound for. */
  binds({ codec }: ColumnField): void {
    this.#instants ||= storageOf(codec).type === 'timestamp';
  }

  column(node: Sql, field: ColumnField, use: Use): Sql {
    return raw(this.#operands(field, use).column, node);
  }

  compare(node: Sql, operator: string, value: Sql, field: ColumnField, use: Use): Sql {
    this.binds(field);
    return joinSql([this.column(node, field, use), raw(this.#operands(field, use).value, value)], ` ${operator} `);
  }

  /** `limit` and `offset` are indexes into the call's values. */
  paging(limit: number | undefined, offset: number | undefined): Pick<SelectParts, 'limit' | 'offset'> {
    const count = (index: number): Sql => this.forms.rowCount(valueAt(index));
    if (offset === undefined) return limit === undefined ? {} : { limit: count(limit) };
    // Not every engine takes an offset without a limit.
    return {
      limit: limit === undefined ? raw([String(Number.MAX_SAFE_INTEGER)]) : count(limit),
      offset: count(offset),
    };
  }

  orderBy(node: Sql, { field, descending, nullsLast, tieBreak }: OrderTerm): Sql[] {
    const term = raw(['', descending ? ' desc' : ''], this.column(node, field, tieBreak ? 'tie break' : 'order'));
    const nullsLastByItself = descending !== this.forms.nullIsLargest;
    if (!field.holdsNull || nullsLast === nullsLastByItself) return [term];
    return this.forms.placeNulls(node, term, nullsLast);
  }

  /** Tests columns against lists of any length. */
  inList(columns: readonly TableColumn[], read: (inputs: Inputs) => KeyLists, use: Use): Sql {
    for (const { field } of columns) this.binds(field);
    const left = tuple(columns.map(({ node, field }) => this.column(node, field, use)));
    const listed = columns.map(({ field, table, name }) => ({
      type: storageOf(field.codec),
      value: this.#operands(field, use).value,
      table: this.table(table),
      name: reference(undefined, name),
    }));
    return this.forms.inList(left, listed, read);
  }

  #operands({ codec }: ColumnField, use: Use): Operands {
    return this.forms.operands(storageOf(codec), use);
  }
}

/** The parameter that matches a cell which was read from `field`. The cell itself is the most exact one. */
export function cellParameter({ dialect, forms }: Session, { codec }: ColumnField, cell: unknown): unknown {
  const storage = storageOf(codec);
  const encodes = forms.encodesBooleanCells && storage.type === 'boolean';
  return encodes ? storage.encode(storage.decode(cell), dialect.encoding) : cell;
}
