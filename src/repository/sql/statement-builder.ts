import type { RootOperationNode } from 'kysely';
import { aliasAt, protect } from '../../adapters/kysely/foreign.js';
import type { ColumnForm, Settings } from '../../dialects/column-form.js';
import type { Dialect } from '../../dialects/dialect.js';
import type { Arithmetic, NumberColumn, SqlForms } from '../../dialects/sql-forms.js';
import { hole, type Inputs, type KeyLists, raw, type Sql, valueAt } from '../../dialects/sql-nodes.js';
import type { Codec } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import type { Slot } from '../../mapping/layout.js';
import { type ColumnField, mappingError, type TableName } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import { type AskedColumn, type ColumnFacts, withZeroAsNull } from '../kysely/column-facts.js';
import { aliased, allOf, anyOf, NEVER, reference, type SelectParts, tableNode } from '../kysely/nodes.js';
import type { Session } from '../kysely/session.js';
import type { Statement, TableRead } from '../kysely/statement.js';
import { assuming, choice, type Choosing, Dependence } from '../kysely/variants.js';
import type { OrderTerm } from '../request/order.js';
import {
  cellComparer,
  cellTest,
  fitting,
  keyed,
  nullTest,
  type TableColumn,
  valueTest,
  wrapped,
} from './comparisons.js';
import { eitherOrder, eitherTest, formWithin } from './derived-form.js';
import { type LinkEnd, linkSides, linkTest } from './links.js';
import { type Listing, listTest } from './list-tests.js';

type Place = Pick<TableColumn, 'field' | 'table' | 'name' | 'form' | 'within'> & { readonly node?: Sql };

export interface Building {
  /** The statement locks the rows that it reads, so each of its selects must read its own table, and plainly. */
  readonly locks?: boolean;
  /** It will run where nothing can be looked up first. */
  readonly unasked?: boolean;
}

/** Whether a select reads one table and nothing else. */
export type IsAlone = (choosing: Choosing) => boolean;

/** The types whose forms go by a sample wherever they are compared. */
const SAMPLED = ['uuid', 'timestamp'];

const sameNode = (a: Sql, b: Sql | undefined): boolean => JSON.stringify(a) === JSON.stringify(b);

const placeOf = (field: ColumnField): Place => ({ field, table: field.table, name: field.name });

/** Builds one statement from a mapping's columns, and asks the dialect for whatever differs between engines. */
export class StatementBuilder {
  readonly dialect: Dialect;
  readonly forms: SqlForms;
  /** What the statement reads, for advice on indexes. */
  readonly reads: TableRead[] = [];
  /** A plugin may count on finding each table where it would be in a plain select. */
  readonly mayRewrite: boolean;
  /** It may join a table to sort by. */
  readonly mayJoin: boolean;
  readonly #session: Session;
  readonly #unasked: boolean;
  #aliases = 0;
  #hasChoices = false;
  readonly #taken = new Set<string>();
  readonly #settings: Record<string, number> = {};
  readonly #asked: AskedColumn[] = [];
  readonly #askedKeys: string[] = [];

  constructor(session: Session, { locks = false, unasked = false }: Building = {}) {
    this.dialect = session.dialect;
    this.forms = session.forms;
    this.mayJoin = !locks;
    this.mayRewrite = !locks && session.forms.indexes !== undefined && session.plugins.unpredictable.length === 0;
    this.#unasked = unasked;
    this.#session = session;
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

  /** The form of a value of this type, where nothing is known of how it is stored. */
  formUnasked({ codec, zeroDateIsNull }: Pick<ColumnField, 'codec' | 'zeroDateIsNull'>): ColumnForm {
    const form = this.forms.storedTypes.formUnasked(storageOf(codec), this.#session.shared.route.own);
    return zeroDateIsNull ? withZeroAsNull(form, undefined) : form;
  }

  table(table: TableName): ReturnType<typeof tableNode> {
    return tableNode(table, this.#session.plugins.schema);
  }

  /** Has the statement run with settings of the server. */
  require(settings: Settings | undefined): void {
    Object.assign(this.#settings, settings);
  }

  statement(node: RootOperationNode): Statement {
    const depends = this.#hasChoices || Object.keys(this.#settings).length > 0;
    return {
      node,
      reads: this.reads,
      dependence: depends ? new Dependence(this.#asked, this.#settings) : undefined,
      compiled: undefined,
    };
  }

  /** The select list, or RETURNING, of a plan. */
  outputs(slots: readonly Slot[], columnOf: (slot: Slot) => Sql | TableColumn): Sql[] {
    const { route } = this.#session.shared;
    return slots.map((slot) => {
      const [given, { field }] = [columnOf(slot), slot];
      const column = 'field' in given ? given : { ...placeOf(field), node: given };
      const { node } = column;
      const selected = ({ result, unspoilt }: ColumnForm): Sql =>
        unspoilt && !route.own ? unspoilt(node) : protect(result?.(node) ?? node, field.codec, route);
      const varies = 'within' in column || this.forms.storedTypes.resultVaries(storageOf(field.codec), route.own);
      return aliased(varies ? this.#byForm(column, selected, false) : selected({}), aliasAt(slot.position));
    });
  }

  /** Compares with the call's value at `index`. */
  compare(column: TableColumn, operator: string, index: number): Sql {
    if (column.form?.native) return eitherTest(column, (each) => this.compare(each, operator, index));
    return this.#byForm(column, (form, choosing) => {
      const usual = ((operator === '=' || operator === '<>') && form.equality) || form;
      const comparer = fitting(usual, choosing, ({ values }) => [values[index]]);
      if (!comparer.spellings) return valueTest(column, comparer, operator, ({ values }) => values[index]);
      const part = { column, table: this.table(column.table), form: { ...form, list: undefined } };
      const among = listTest(this.forms, choosing, [part], ({ values }) => [[values[index]]], 'values');
      return operator === '=' ? among : raw`not (${among})`;
    });
  }

  /** The same where that value is a cell of the column. With `asStored`, two spellings of one value differ. */
  compareCell(column: TableColumn, operator: string, index: number, asStored: boolean): Sql {
    if (column.form?.native) return eitherTest(column, (each) => this.compareCell(each, operator, index, asStored));
    return this.#byForm(column, (form) => cellTest(column, form, operator, index, asStored));
  }

  like(column: TableColumn, index: number, ignoreCase: boolean): Sql {
    const { node } = column;
    const text = this.forms.patternsVary ? this.#byForm(column, (form) => form.forPatterns?.(node) ?? node) : node;
    return this.forms.like(text, ({ values }) => String(values[index]), ignoreCase);
  }

  isNull(column: TableColumn): Sql {
    const { field, node } = column;
    if (field.codec.type === 'json') {
      const isJsonNull =
        this.forms.isJsonNull?.(node) ?? this.#byForm(column, (form) => form.isJsonNull?.(node) ?? NEVER);
      return raw`(${node} is null or ${isJsonNull})`;
    }
    if (this.forms.storedTypes.mayBeRow?.(storageOf(field.codec))) return raw`${node} is not distinct from null`;
    return field.zeroDateIsNull ? this.#byForm(column, (form) => nullTest(column, form)) : nullTest(column, {});
  }

  /** The opposite, in the words that an index can serve. */
  isNotNull(column: TableColumn): Sql {
    const { field, node } = column;
    if (this.forms.storedTypes.mayBeRow?.(storageOf(field.codec))) return raw`${node} is distinct from null`;
    return field.codec.type === 'json' || field.zeroDateIsNull
      ? raw`not ${this.isNull(column)}`
      : raw`${node} is not null`;
  }

  /** Tests columns against lists of any length. */
  inList(columns: readonly TableColumn[], read: (inputs: Inputs) => KeyLists, listing: Listing): Sql {
    if (columns[0].form?.native) return eitherTest(columns[0], (each) => this.inList([each], read, listing));
    const facts = columns.map((column) => this.#ask(column));
    return choice((choosing) => {
      const parts = columns.map((column, part) => ({
        column,
        table: this.table(column.table),
        form: formWithin(facts[part](choosing).form, column),
      }));
      return listTest(this.forms, choosing, parts, read, listing);
    });
  }

  /** Gives `plain`, unless a value of the column can have several spellings. */
  unlessSpelt(column: TableColumn, plain: Sql, spelt: (form: ColumnForm) => Sql): Sql {
    return this.#byForm(column, (form) => (form.spelt ? spelt(form) : plain));
  }

  /** Gives a function that tells, when a choice is made, what is known of a column and of its table's indexes. */
  factsOf(column: TableColumn): (choosing: Choosing) => ColumnFacts {
    return this.#ask(column, undefined, undefined, true);
  }

  /** A condition with several bounds on one column, written so that an index can take them together. */
  bounded(column: TableColumn, condition: Sql): Sql {
    const { node } = column;
    return this.#byForm(column, ({ regions }, choosing) =>
      regions && !choosing.usual.some((each) => sameNode(each, node))
        ? anyOf([allOf([assuming(node, condition), regions.usual(node)]), allOf([regions.odd(node), condition])])
        : condition,
    );
  }

  /** What is equal for the rows that have one value. */
  grouping(column: TableColumn): Sql {
    return this.#byForm(column, (form) => (form.sortsBare && !form.carried ? column.node : keyed(form, column.node)));
  }

  /** `selected`, for the select list of a subquery in FROM. If the column's form is `carried`, that follows it under `name`. */
  passedOn(column: TableColumn, selected: Sql, name: string): Sql {
    return this.#ifCarried(column, selected, (beside) => raw`${selected}, ${aliased(beside, name)}`);
  }

  /** What stands for the column where a subquery has room for one value only. */
  intact(column: TableColumn): Sql {
    return this.#ifCarried(column, column.node, (beside) => beside);
  }

  /** That each column of a relation's target equals its owner's. */
  links(targets: readonly TableColumn[], owners: readonly TableColumn[]): Sql[] {
    return targets.map((target, part) => this.#byEnds(target, owners[part], ([a, b]) => linkTest(a, b)));
  }

  /** The two sides of those equalities. */
  linkSides(targets: readonly TableColumn[], owners: readonly TableColumn[]): Sql[][] {
    return [0, 1].map((side) =>
      targets.map((target, part) => this.#byEnds(target, owners[part], (ends) => linkSides(ends)[side])),
    );
  }

  /** Gives a function that makes, of a parameter, what to write to the column. */
  assigning(field: ColumnField): (value: Sql) => Sql {
    const facts = this.#ask(placeOf(field));
    return (value) => choice((choosing) => wrapped(facts(choosing).form.assigned, value));
  }

  /** Has `write` do arithmetic on a column. */
  calculating(column: TableColumn, write: (arithmetic: Arithmetic, column: NumberColumn) => Sql | undefined): Sql {
    const facts = this.#ask(column);
    const { entity, node, field } = column;
    return choice((choosing) => {
      const sql = write(this.forms.arithmetic, { ...facts(choosing), node, type: field.codec });
      if (sql) return sql;
      const message = `The database cannot add ${entity}.${field.path} exactly: its column holds numbers as text or as singles.`;
      throw new RowplanError('UNSUPPORTED', message, { entity, path: field.path });
    });
  }

  /** `limit` and `offset` are indexes into the call's values. */
  paging(limit: number | undefined, offset: number | undefined): Pick<SelectParts, 'limit' | 'offset'> {
    const { paging } = this.forms;
    if (paging && (limit ?? offset) !== undefined) {
      const part = (name: 'limit' | 'offset'): Sql =>
        hole(({ values }) => paging(Number(values[limit ?? -1] ?? Infinity), Number(values[offset ?? -1] ?? 0))[name]);
      return { limit: part('limit'), offset: part('offset') };
    }
    const count = (index: number): Sql => this.forms.rowCount(valueAt(index));
    if (offset === undefined) return limit === undefined ? {} : { limit: count(limit) };
    // Not every engine takes an offset without a limit.
    return {
      limit: limit === undefined ? raw([String(Number.MAX_SAFE_INTEGER)]) : count(limit),
      offset: count(offset),
    };
  }

  orderBy(column: TableColumn, order: OrderTerm, isAlone: IsAlone): Sql[] {
    if (column.form?.native) return eitherOrder(column).flatMap((each) => this.orderBy(each, order, isAlone));
    const { field, descending, nullsLast, tieBreak, notNull, inWindow } = order;
    const { node } = column;
    const sorted = this.#byForm(column, (form, choosing) => {
      choosing.require(form.sorting?.settings);
      if (inWindow && form.ranking) return form.ranking(node);
      if (form.ordering) return keyed(form.ordering, node);
      if (form.misfiled) {
        const guard = form.misfiled.guard?.(this.table(column.table), reference(undefined, column.name));
        return guard && choosing.guarded(guard) ? node : form.misfiled.key(node);
      }
      if (form.sortsBare) return form.carried && !isAlone(choosing) ? keyed(form, node) : node;
      return keyed(tieBreak && form.spelt ? cellComparer(form) : form, node);
    });
    const term = raw(['', descending ? ' desc' : ''], sorted);
    const { nullIsLargest } = this.forms;
    const nullsLastByItself = nullIsLargest === undefined ? undefined : descending !== nullIsLargest;
    if (!field.holdsNull || notNull || nullsLast === nullsLastByItself) return [term];
    return this.forms.placeNulls(
      field.zeroDateIsNull ? this.#byForm(column, (form) => keyed(form, node)) : node,
      term,
      nullsLast,
    );
  }

  #ifCarried(column: TableColumn, plain: Sql, carried: (beside: Sql) => Sql): Sql {
    if (!this.forms.storedTypes.mayBeCarried?.(storageOf(column.field.codec))) return plain;
    return this.#byForm(column, (form) => (form.carried ? carried(form.carried(column.node)) : plain), false);
  }

  #byForm(place: Place, write: (form: ColumnForm, choosing: Choosing) => Sql, sampled?: boolean): Sql {
    const facts = this.#ask(place, undefined, sampled);
    return choice((choosing) => {
      const form = formWithin(facts(choosing).form, place);
      const isUsual = choosing.usual.some((column) => sameNode(column, place.node));
      return write(isUsual ? { ...form, sortsBare: true, shortcut: (column, test) => test(column) } : form, choosing);
    });
  }

  #byEnds(target: TableColumn, owner: TableColumn, write: (ends: LinkEnd[]) => Sql): Sql {
    const columns = [target, owner];
    const codecs = columns.map(({ field }) => storageOf(field.codec));
    if (codecs[0].unit !== codecs[1].unit) {
      throw mappingError(
        owner.entity,
        owner.field.path,
        `it must have the same unit as ${target.entity}.${target.field.path}.`,
      );
    }
    // Text that refers to a UUID is one.
    const uuid = codecs.find(({ type }) => type === 'uuid');
    const facts = columns.map((column, end) =>
      this.#ask(column, codecs[end].type === 'text' ? (uuid ?? codecs[end]) : codecs[end], true),
    );
    return choice((choosing) => write(columns.map(({ node }, end) => ({ ...facts[end](choosing), node }))));
  }

  /** Notes that the statement depends on how a column is stored, and gives a function that tells how when a choice is made. */
  #ask(
    { field, table, name, node, form }: Place,
    codec: Codec = storageOf(field.codec),
    sampled = node !== undefined && SAMPLED.includes(codec.type),
    indexed = false,
  ): (choosing: Choosing) => ColumnFacts {
    this.#hasChoices = true;
    if (form || this.#unasked) {
      const facts = { stored: undefined, form: form ?? this.formUnasked({ ...field, codec }) };
      return () => facts;
    }
    const asked = { table: this.table(table), name, codec, zeroDateIsNull: field.zeroDateIsNull, sampled, indexed };
    const key = JSON.stringify({ ...asked, codec: undefined });
    const known = this.#asked.findIndex((each, index) => each.codec === codec && this.#askedKeys[index] === key);
    if (known < 0) this.#askedKeys.push(key);
    const index = known < 0 ? this.#asked.push(asked) - 1 : known;
    return ({ facts }) => facts[index];
  }
}
