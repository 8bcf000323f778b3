import type { RootOperationNode, TableNode } from 'kysely';
import { aliasAt, protect } from '../../adapters/kysely/foreign.js';
import { partsOf } from '../../dialects/all-parts.js';
import type { ColumnForm } from '../../dialects/column-form.js';
import { hole, type Inputs, type KeyLists, raw, type Sql } from '../../dialects/sql-nodes.js';
import type { SqlRules, TypedColumn } from '../../dialects/sql-rules.js';
import type { Codec } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import type { Slot } from '../../mapping/layout.js';
import { type ColumnField, mappingError, type TableName } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import { aliased, allOf, anyOf, reference, tableNode } from '../kysely/nodes.js';
import type { PlanContext } from '../kysely/shape.js';
import type { Statement, TableRead } from '../kysely/statement.js';
import type { OrderTerm } from '../request/order.js';
import { type ColumnFacts, columnFacts, comparedFacts, withZeroAsNull } from './column-facts.js';
import { cellComparer, cellTest, keyed, type TableColumn, valueTest } from './comparisons.js';
import { eitherOrder, eitherTest, formWithin } from './derived-form.js';
import type { LinkEnd } from './links.js';
import { comparerOf, type Listing, listTest } from './list-tests.js';

export interface Building {
  /** The statement locks the rows that it reads, so each of its selects must read its own table, and plainly. */
  readonly locks?: boolean;
  /** It will run where no facts can be read first. */
  readonly withoutFacts?: boolean;
  /** It is a follow-up for too many parents to have a select for each. */
  readonly manyParents?: boolean;
}

const sameNode = (a: Sql, b: Sql): boolean => JSON.stringify(a) === JSON.stringify(b);

/** Builds one statement from a mapping's columns and their facts, and asks the dialect for whatever differs between engines. */
export class StatementBuilder {
  readonly context: PlanContext;
  readonly rules: SqlRules;
  readonly building: Building;
  /** What the statement reads, for advice on indexes. */
  readonly reads: TableRead[] = [];
  /** The filter of an outer join may have a subquery. */
  hasOuterSubquery = false;
  repeatsForParents = false;
  #aliases = 0;
  readonly #taken = new Set<string>();
  /** The columns that hold their usual cells in the rows that SQL is being written for. */
  #usual: readonly Sql[] = [];

  constructor(context: PlanContext, building: Building = {}) {
    this.context = context;
    this.rules = context.rules;
    this.building = building;
  }

  alias(): string {
    const alias = `t${this.#aliases++}`;
    return this.#taken.has(alias) ? this.alias() : alias;
  }

  /** Takes a name as an alias, and keeps later ones from hiding it. */
  named(alias: string): string {
    this.#taken.add(alias.toLowerCase());
    return alias;
  }

  table(table: TableName): TableNode {
    return tableNode(table, this.context.schema);
  }

  statement(node: RootOperationNode): Statement {
    const { reads, repeatsForParents } = this;
    return { ...this.rules.finish(node, this.hasOuterSubquery), reads, repeatsForParents };
  }

  /** The form of a value of this type, where nothing is known of how it is stored. */
  formWithoutFacts({ codec, zeroDateIsNull }: Pick<ColumnField, 'codec' | 'zeroDateIsNull'>): ColumnForm {
    const form = this.rules.formWithoutFacts(storageOf(codec));
    return zeroDateIsNull ? withZeroAsNull(form, undefined) : form;
  }

  /** `codec` stands in for the column's own. */
  factsOf(
    { field, table, name, form }: Omit<TableColumn, 'entity' | 'node'>,
    read = comparedFacts,
    codec?: Codec,
  ): ColumnFacts {
    if (form || this.building.withoutFacts)
      return { stored: undefined, form: form ?? this.formWithoutFacts({ ...field, codec: codec ?? field.codec }) };
    return read(this.context, { ...field, table, name }, codec);
  }

  /** The form of a column in the place where it stands. */
  formOf(column: TableColumn, read = comparedFacts): ColumnForm {
    const form = formWithin(this.factsOf(column, read).form, column);
    const isUsual = this.#usual.some((each) => sameNode(each, column.node));
    return isUsual ? { ...form, sortsBare: true, shortcut: (node, test) => test(node) } : form;
  }

  /** Has `write` write SQL for the rows whose cells of these columns are usual ones. */
  amongUsual<T>(columns: readonly Sql[], write: () => T): T {
    const before = this.#usual;
    this.#usual = [...before, ...columns];
    const written = write();
    this.#usual = before;
    return written;
  }

  /** The select list, or RETURNING, of a plan. */
  outputs(slots: readonly Slot[], columnOf: (slot: Slot) => Sql | TableColumn): Sql[] {
    const { route } = this.context;
    return slots.map((slot) => {
      const [given, { field, entity }] = [columnOf(slot), slot];
      const column = 'field' in given ? given : { entity, field, table: field.table, name: field.name, node: given };
      const [{ node }, { result, foreignResult }] = [column, this.formOf(column, columnFacts)];
      const selected =
        foreignResult && !route.own ? foreignResult(node) : protect(result?.(node) ?? node, field.codec, route);
      return aliased(selected, aliasAt(slot.position));
    });
  }

  /** Compares with the call's value at `index`. */
  compare(column: TableColumn, operator: string, index: number): Sql {
    const operands = ({ values }: Inputs): unknown[] => [values[index]];
    if (column.form?.native) return eitherTest(column, operands, (each) => this.compare(each, operator, index));
    const form = this.formOf(column);
    const comparer = ((operator === '=' || operator === '<>') && form.equality) || form;
    if (!comparer.spellings) return valueTest(column, comparer, operator, ({ values }) => values[index]);
    const part = { column, table: this.table(column.table), form: { ...form, list: undefined } };
    const among = listTest(this.rules, [part], (inputs) => [operands(inputs)], 'values');
    return operator === '=' ? among : raw`not (${among})`;
  }

  /** The same where that value is a cell of the column. With `asStored`, two spellings of one value differ. */
  compareCell(column: TableColumn, operator: string, index: number, asStored: boolean): Sql {
    if (column.form?.native)
      return eitherTest(
        column,
        () => [],
        (each) => this.compareCell(each, operator, index, asStored),
      );
    return cellTest(column, this.formOf(column), operator, index, asStored);
  }

  like(column: TableColumn, index: number, ignoreCase: boolean): Sql {
    return this.rules.like(this.typed(column), ({ values }) => String(values[index]), ignoreCase);
  }

  /** Whether the value that is read from the column is null, or is not. */
  isNull(column: TableColumn, negated = false): Sql {
    const { field, node } = column;
    const isZero = field.zeroDateIsNull && this.formOf(column, columnFacts).isZeroDate?.(node);
    if (!isZero) return this.rules.isNull(this.typed(column), negated);
    return raw([negated ? 'not (' : '(', ' is null or ', ')'], node, isZero);
  }

  /** Tests columns against lists of any length. `negated` says that it stands under a NOT. */
  inList(columns: readonly TableColumn[], read: (inputs: Inputs) => KeyLists, listing: Listing, negated = false): Sql {
    const [first] = columns;
    if (first.form?.native)
      return eitherTest(
        first,
        (inputs) => read(inputs)[0],
        (each) => this.inList([each], read, listing, negated),
      );
    const parts = columns.map((column) => ({ column, table: this.table(column.table), form: this.formOf(column) }));
    const test = listTest(this.rules, parts, read, listing);
    if (!negated || !first.field.holdsNull || !comparerOf(parts[0].form, listing).fits) return test;
    // A list that has lost all its items must still be unknown of NULL, which an empty one is not.
    const hadItems = hole((inputs) => Math.min(1, read(inputs)[0].length));
    return anyOf([test, allOf([raw`cast(${hadItems} as decimal) = 1`, raw`${first.node} <> ${first.node}`])]);
  }

  /** A condition with several bounds on one column, written so that an index can take them together. */
  bounded(column: TableColumn, condition: () => Sql): Sql {
    const [{ node }, { regions }] = [column, this.formOf(column)];
    if (!regions || this.#usual.some((each) => sameNode(each, node))) return condition();
    return anyOf([
      allOf([this.amongUsual([node], condition), regions.usual(node)]),
      allOf([regions.odd(node), condition()]),
    ]);
  }

  /** What is equal for the rows that have one value. */
  grouping(column: TableColumn): Sql {
    const form = this.formOf(column);
    return form.sortsBare && !form.carried ? column.node : keyed(form, column.node);
  }

  /** What a subquery must select beside the column, if a copy of its cell may differ from the cell. */
  carried(column: TableColumn): Sql | undefined {
    return this.formOf(column, columnFacts).carried?.(column.node);
  }

  /** `selected`, for the select list of a subquery in FROM. What the column carries follows it under `name`. */
  passedOn(column: TableColumn, selected: Sql, name: string): Sql {
    const beside = this.carried(column);
    return beside ? raw`${selected}, ${aliased(beside, name)}` : selected;
  }

  /** A column of a relation's target, and its owner's. */
  linkEnds(target: TableColumn, owner: TableColumn): LinkEnd[] {
    const columns = [target, owner];
    const codecs = columns.map(({ field }) => storageOf(field.codec));
    if (codecs[0].unit !== codecs[1].unit)
      throw mappingError(
        owner.entity,
        owner.field.path,
        `it must have the same unit as ${target.entity}.${target.field.path}.`,
      );
    // Text that refers to a UUID is one.
    const uuid = codecs.find(({ type }) => type === 'uuid');
    const { sameTable, sameColumn } = partsOf(this.context.dialect).catalog;
    return columns.map((column, end) => {
      const facts = this.factsOf(column, comparedFacts, codecs[end].type === 'text' ? uuid : undefined);
      const { table, name } = columns[1 - end];
      const refers = facts.stored?.references?.some(
        (to) => sameTable(to.table, table.name) && sameColumn(to.column, name),
      );
      return { ...facts, node: column.node, repeatsOther: refers === true && table.schema === column.table.schema };
    });
  }

  /** Has `write` do arithmetic on a column. */
  calculating(column: TableColumn, write: (column: TypedColumn) => Sql | undefined): Sql {
    const sql = write(this.typed(column));
    if (sql) return sql;
    const { entity, field } = column;
    const message = `The database cannot add ${entity}.${field.path} exactly: its column holds numbers as text or as singles.`;
    throw new RowplanError('UNSUPPORTED', message, { entity, path: field.path });
  }

  /** `isAlone` says that the select reads the column's table and nothing else. */
  orderBy(column: TableColumn, order: OrderTerm, isAlone: boolean): Sql[] {
    if (column.form?.native) return eitherOrder(column).flatMap((each) => this.orderBy(each, order, isAlone));
    const { field, descending, nullsLast, tieBreak, notNull, inWindow = false } = order;
    const [{ node }, form] = [column, this.formOf(column)];
    const isBare = form.sortsBare && (isAlone || !form.carried);
    const usual = keyed(form.ordering ?? (isBare ? {} : tieBreak && form.spelt ? cellComparer(form) : form), node);
    const origin = column.within
      ? undefined
      : { table: this.table(column.table), name: reference(undefined, column.name) };
    const term = raw(
      ['', descending ? ' desc' : ''],
      form.sortBy?.(usual, { column: node, inWindow, origin }) ?? usual,
    );
    if (!field.holdsNull || notNull) return [term];
    return this.rules.placeNulls(term, field.zeroDateIsNull ? keyed(form, node) : node, descending, nullsLast);
  }

  typed(column: TableColumn): TypedColumn {
    return { ...this.factsOf(column, columnFacts), node: column.node, type: column.field.codec };
  }
}
