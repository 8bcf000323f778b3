import type { RootOperationNode } from 'kysely';
import { aliasAt, protect } from '../../adapters/kysely/foreign.js';
import type { Dialect } from '../../dialects/dialect.js';
import type { StoredTypeRules } from '../../dialects/lookups.js';
import type { Operands, SqlForms, Use } from '../../dialects/sql-forms.js';
import { type Inputs, joinSql, type KeyLists, raw, type Sql, valueAt } from '../../dialects/sql-nodes.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import type { Slot } from '../../mapping/layout.js';
import type { ColumnField, TableName } from '../../mapping/mapping.js';
import { aliased, reference, type SelectParts, tableNode } from '../kysely/nodes.js';
import type { Session } from '../kysely/session.js';
import { choice, dependenceOn, type DependentColumn, type Statement, type StoredTypes } from '../kysely/statement.js';
import type { OrderTerm } from '../request/order.js';

/** A column of a list test, and where it is stored. */
export interface TableColumn {
  readonly field: ColumnField;
  readonly table: TableName;
  readonly name: string;
  readonly node: Sql;
}

type StoredForm = (rules: StoredTypeRules, stored: string) => Sql;

/** Builds one statement from a mapping's columns, and asks the dialect for whatever differs between engines. */
export class StatementBuilder {
  readonly dialect: Dialect;
  readonly forms: SqlForms;
  readonly #session: Session;
  #aliases = 0;
  readonly #settings = new Set<string>();
  readonly #dependent: DependentColumn[] = [];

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

  /** Has the statement run with a setting of the dialect's. */
  require(setting: string | undefined): void {
    if (setting !== undefined) this.#settings.add(setting);
  }

  statement(node: RootOperationNode): Statement {
    const prefix = this.#settings.size > 0 ? this.forms.withSettings?.([...this.#settings]) : undefined;
    const dependence = this.#dependent.length > 0 ? dependenceOn(this.#dependent) : undefined;
    return { node, dependence, prefix, compiled: undefined };
  }

  /** The select list, or RETURNING, of a plan. */
  outputs(slots: readonly Slot[], columnOf: (slot: Slot) => Sql): Sql[] {
    return slots.map((slot) => {
      const node = columnOf(slot);
      const column = this.#byStoredType(slot.field, 'result', node, (rules, stored) => rules.result(node, stored));
      return aliased(protect(column, slot.field.codec, this.#session.shared.route), aliasAt(slot.position));
    });
  }

  column(node: Sql, field: ColumnField, use: Use): Sql {
    return raw(this.#operands(field, use).column, node);
  }

  compare(node: Sql, operator: string, value: Sql, field: ColumnField, use: Use): Sql {
    const plain = joinSql(
      [this.column(node, field, use), raw(this.#operands(field, use).value, value)],
      ` ${operator} `,
    );
    return this.#byStoredType(field, 'parameter', plain, (rules, stored) =>
      rules.compare(node, operator, value, stored),
    );
  }

  /** Gives a function that makes, of a parameter, what to write to the column. */
  assigning(field: ColumnField): (value: Sql) => Sql {
    const index = this.#depend(field, field, 'parameter');
    return (value) => this.#choice(index, value, (rules, stored) => rules.assigned(value, stored));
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
    const listed = columns.map(({ node, field, table, name }) => ({
      node: this.column(node, field, use),
      type: storageOf(field.codec),
      value: this.#operands(field, use).value,
      table: this.table(table),
      name: reference(undefined, name),
    }));
    this.require(this.forms.listSetting?.(listed.map(({ value }) => value)));
    const indexes = columns.map((column) => this.#depend(column.field, column, 'parameter'));
    const test = (stored: StoredTypes): Sql =>
      this.forms.inList(
        listed.map((column, part) => ({ ...column, stored: stored[indexes[part]] })),
        read,
      );
    return indexes.every((index) => index < 0) ? test([]) : choice(test);
  }

  #byStoredType(field: ColumnField, role: DependentColumn['role'], plain: Sql, write: StoredForm): Sql {
    return this.#choice(this.#depend(field, field, role), plain, write);
  }

  #choice(index: number, plain: Sql, write: StoredForm): Sql {
    const rules = this.forms.storedTypes;
    if (index < 0 || !rules) return plain;
    return choice(({ [index]: stored }) => (stored === undefined ? plain : write(rules, stored)));
  }

  /** Notes that the statement needs a column's stored type, and gives its index among those. -1 if it does not. */
  #depend(
    { codec }: ColumnField,
    { table, name }: Pick<TableColumn, 'table' | 'name'>,
    role: DependentColumn['role'],
  ): number {
    const need = this.forms.storedTypes?.need(storageOf(codec), role, this.#session.shared.route.own);
    return need ? this.#dependent.push({ table: this.table(table), name, role, need }) - 1 : -1;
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
