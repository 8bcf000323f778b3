import type { ColumnForm } from '../../dialects/column-form.js';
import type { IndexOrders, IndexRules } from '../../dialects/index-rules.js';
import type { Sql } from '../../dialects/sql-nodes.js';
import type { ColumnField } from '../../mapping/mapping.js';
import { aliased, allOf, NEVER, reference } from '../kysely/nodes.js';
import type { OrderTerm } from '../request/order.js';
import type { EntityRows } from './entity-rows.js';
import { fixedBy, servingIndex } from './index-use.js';
import { type Candidates, type IsTie, LimitedSelects } from './limited-selects.js';
import type { StatementBuilder } from './statement-builder.js';

// An engine reads an index only as far as a limit needs if the statement's order is plainly the index's. Where it is not, this
// writes a few selects that each are, and that together hold the first rows. The statement itself then sorts those few, so it
// still decides every result.

/** The rows whose first sorted column is NULL, or the others. */
export type Part = 'nulls' | 'values';

/** A request for the first rows of an order. */
export interface FirstRowsRequest {
  readonly source: EntityRows;
  /** The columns that a parent fixes. */
  readonly linked: readonly ColumnField[];
  readonly terms: readonly OrderTerm[];
  readonly count: Sql;
  /** Writes what the rows must meet besides the source's own condition, or what is left of that in one part. */
  filters(part?: Part): Sql[];
  /** Its condition lets NULLs through beside a range. */
  readonly rangeOrNull?: boolean;
  /** The statement joins other tables to these rows before it sorts them. */
  readonly isJoined?: boolean;
}

export interface FirstRows {
  /** Each gives whole rows, or else the parts of `rowKey` as `keyName` calls them. */
  readonly selects: readonly Sql[];
  readonly rowKey: IndexOrders['rowKey'];
  /** The statement is served as it stands. */
  readonly isPlain: boolean;
  /** Where one search finds them all: its rows, which need no key. */
  readonly candidates?: Candidates;
  /** Where it would be served but for its ties: the first rows of every parent, with all that tie with them. */
  readonly ties?: (repeat: (select: Sql) => Sql) => Candidates;
}

export const keyName = (part: number): string => `rowplan_key_${part}`;

/** Whether the term sorts by the column as it stands. */
function sortsBare(form: ColumnForm, { tieBreak }: OrderTerm): boolean {
  return form.sortsBare ?? (!form.key || (tieBreak === true && form.spelt === true && !form.cells));
}

/** The selects for a request, or undefined if no index serves its order. */
export function firstRows(
  builder: StatementBuilder,
  rules: IndexRules,
  request: FirstRowsRequest,
): FirstRows | undefined {
  const { source, terms, count, linked } = request;
  const { facts } = builder.context;
  const [first, ...rest] = terms;
  const indexes = rules.ordersOf(facts.table(source.mapping.tables[0]));
  const served = servingIndex(facts, indexes, linked, fixedBy(source.where), terms);
  const formOf = (field: ColumnField): ColumnForm => builder.formOf(source.tableColumn(field));
  const [column, form] = [source.tableColumn(first.field), formOf(first.field)];
  const isBare = sortsBare(form, first);
  if (!served || !(isBare || form.regions || form.bound)) return undefined;

  const { node } = column;
  const { rowKey } = indexes;
  const mayBeNull = first.field.holdsNull && !first.notNull;
  const filters = (part?: Part): Sql[] => [...request.filters(part), ...source.writeFilters()];
  const values = (): Sql[] => (mayBeNull ? [...filters('values'), builder.isNull(column, true)] : filters());
  const selects = (): LimitedSelects =>
    new LimitedSelects({
      source,
      columns:
        rowKey?.map((part, index) => aliased(reference(source.alias, part.column), keyName(index))) ??
        source.everything(),
      first: node,
      descending: terms.map(({ descending }) => descending),
      order: source.order([{ ...first, notNull: true }, ...rest], true),
      joinedOrder: source.order([{ ...first, notNull: true }, ...rest]),
      count,
      rules,
    });

  const unplain = rest.findIndex(
    (term) => !sortsBare(formOf(term.field), term) || (term.field.holdsNull && term.nullsLast !== term.descending),
  );
  const given = Math.min(served.terms, unplain < 0 ? Infinity : unplain + 1);
  const sorted = source.columns(terms.slice(0, Math.min(given, served.joinable)).map(({ field }) => field));
  // Among other tables, a column that cannot be joined by is not sorted by as it stands either.
  const isTie = (request.isJoined ? sorted.length : given) < terms.length ? rules.isTie : undefined;

  function candidatesOf(where: readonly Sql[]): Candidates | undefined {
    if ((!isBare && !form.regions) || (isTie && sorted.length === 0)) return selects().upToFarthest(form, where);
    return isTie && selects().amongTies(isTie, sorted, where);
  }

  // A column whose odd cells need a search of their own splits the select in two.
  const splits = [...(isBare ? [] : [first.field]), ...served.prefix].flatMap((field) => {
    const [each, { regions }] = [source.column(field), formOf(field)];
    return regions ? [{ node: each, usual: regions.usual(each), odd: regions.odd(each) }] : [];
  });
  const usual = splits.map((split) => split.usual);

  function usualRows(): Sql {
    const where = [...values(), ...usual];
    const candidates = candidatesOf(where);
    return candidates ? selects().among(candidates, where) : selects().plain(where);
  }

  function firstNulls(nulls: Sql): Sql {
    const laterOrder = source.order(rest, true);
    if (indexes.endInKey) return selects().plain([nulls], laterOrder);
    // It may walk the whole primary key in search of them. So look only if the values run out, and within a parent by its index.
    return selects().plain(
      first.nullsLast ? [nulls, selects().runsOut(values())] : [nulls],
      linked.length > 0 ? [node, ...laterOrder] : laterOrder,
    );
  }

  function ties(repeat: (select: Sql) => Sql): Candidates {
    const ends = source.columns(linked);
    return selects().tiesWith(isTie as IsTie, repeat(selects().tops(ends, sorted, filters())), [...ends, ...sorted]);
  }

  const nulls = mayBeNull ? allOf([...filters('nulls'), builder.isNull(column)]) : NEVER;
  const isNatural = builder.rules.placeNulls(node, node, first.descending, first.nullsLast)[0] === node;
  // NULLs that come first are one long tie, which an index must settle too.
  const isPlaced = first.nullsLast ? isNatural || indexes.placeNulls === true : isNatural && given === terms.length;
  const isOneSearch = isBare && splits.length === 0 && (!mayBeNull || (isPlaced && !request.rangeOrNull));
  return {
    selects: [
      builder.amongUsual(
        splits.map((split) => split.node),
        usualRows,
      ),
      ...splits.map(({ odd }, index) => selects().plain([odd, ...usual.slice(0, index), ...values()])),
      ...(nulls === NEVER ? [] : [firstNulls(nulls)]),
    ],
    rowKey,
    isPlain: isOneSearch && !isTie,
    candidates: splits.length === 0 && nulls === NEVER ? candidatesOf(values()) : undefined,
    // All of a parent's NULLs would tie.
    ties: isOneSearch && isTie && sorted.length > 0 && !mayBeNull ? ties : undefined,
  };
}
