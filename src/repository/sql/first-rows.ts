import type { ColumnForm } from '../../dialects/column-form.js';
import type { Sql } from '../../dialects/sql-nodes.js';
import type { ColumnField } from '../../mapping/mapping.js';
import type { ColumnFacts } from '../kysely/column-facts.js';
import { aliased, allOf, NEVER, reference } from '../kysely/nodes.js';
import { assuming, type Choosing } from '../kysely/variants.js';
import type { Condition } from '../request/condition.js';
import type { OrderTerm } from '../request/order.js';
import type { TableColumn } from './comparisons.js';
import type { EntityRows } from './entity-rows.js';
import { fixedBy, servingIndex } from './index-use.js';
import { type Candidates, type IsTie, LimitedSelects } from './limited-selects.js';
import type { StatementBuilder } from './statement-builder.js';
import { indexRulesOf } from '../../dialects/sql-forms.js';

// An engine reads an index only as far as a limit needs if the statement's order is plainly the index's. Where it is not, this
// writes a few selects that each are, and that together hold the first rows. The statement itself then sorts those few, so it
// still decides every result.

/** The rows whose first sorted column is NULL, or the others. */
export type Part = 'nulls' | 'values';

/** A request for the first rows of an order. */
export interface FirstRowsRequest {
  readonly source: EntityRows;
  readonly where: Condition | undefined;
  /** The columns that a parent fixes. */
  readonly linked: readonly ColumnField[];
  readonly terms: readonly OrderTerm[];
  readonly count: Sql;
  /** The whole condition, or what is left of it in one part. */
  filters(part?: Part): Sql[];
  /** Its condition lets NULLs through beside a range. */
  readonly rangeOrNull?: boolean;
  /** The statement joins other tables to these rows before it sorts them. */
  readonly isJoined?: boolean;
}

export interface FirstRows {
  /** Each gives whole rows, or where a union would change their types, their keys as `keyName` calls them. */
  readonly selects: readonly Sql[];
  /** The primary key or row id, if that is what they give. Empty if the table has none, so that they are of no use. */
  readonly key: readonly Sql[] | undefined;
  readonly keyCollations: readonly string[] | undefined;
  readonly isRowId: boolean;
  /** The statement is served as it stands. */
  readonly isPlain: boolean;
  /** Where one search finds them all: its rows, which need no key. */
  readonly candidates?: Candidates;
  /** Where it would be served but for its ties: the first rows of every parent, with all that tie with them. */
  readonly ties?: (repeat: (select: Sql) => Sql) => Candidates;
}

export const keyName = (part: number): string => `rowplan_key_${part}`;

const namesOf = (columns: readonly { readonly name: string }[]): string[] => columns.map(({ name }) => name);

/** Whether the term sorts by the column as it stands. */
function sortsBare(form: ColumnForm, { tieBreak }: OrderTerm): boolean {
  return form.sortsBare ?? (!form.key || (tieBreak === true && form.spelt === true && !form.cells));
}

interface FormedColumn {
  readonly node: Sql;
  readonly form: ColumnForm;
}

/** A column whose odd cells need a search of their own splits a select in two. */
function splitByRegions(
  columns: readonly FormedColumn[],
  where: readonly Sql[],
  usualRows: (where: Sql[]) => Sql,
  selects: LimitedSelects,
): Sql[] {
  const splits = columns.flatMap(({ node, form: { regions } }) =>
    regions ? [{ node, usual: regions.usual(node), odd: regions.odd(node) }] : [],
  );
  const usual = splits.map((split) => split.usual);
  return [
    splits.reduce((inner, { node }) => assuming(node, inner), usualRows([...where, ...usual])),
    ...splits.map(({ odd }, index) => selects.plain([odd, ...usual.slice(0, index), ...where])),
  ];
}

/** Notes now what the selects may need. The function that it gives writes them, or gives undefined if no index serves the order. */
export function firstRows(
  builder: StatementBuilder,
  request: FirstRowsRequest,
): (choosing: Choosing) => FirstRows | undefined {
  const { source, terms, count, linked } = request;
  const rules = indexRulesOf(builder.forms);
  const [first, ...rest] = terms;
  const known = (fields: readonly ColumnField[]): (TableColumn & { facts: (choosing: Choosing) => ColumnFacts })[] =>
    source.tableColumns(fields).map((column) => ({ ...column, facts: builder.factsOf(column) }));
  const [column, ...later] = known(terms.map(({ field }) => field));
  const fixed = known(fixedBy(request.where));
  const { node } = column;

  const mayBeNull = first.field.holdsNull && !first.notNull;
  const isNatural = first.nullsLast === (first.descending !== builder.forms.nullIsLargest);
  const [order, joinedOrder] = [true, false].map((isAlone) =>
    source.order([{ ...first, notNull: true }, ...rest], () => isAlone),
  );
  const laterOrder = source.order(rest, () => true);
  const all = request.filters();
  const values = mayBeNull ? [...request.filters('values'), builder.isNotNull(column)] : all;
  const nulls = mayBeNull ? allOf([...request.filters('nulls'), builder.isNull(column)]) : NEVER;

  function firstNulls(selects: LimitedSelects): Sql {
    if (rules.endsInKey) return selects.plain([nulls], laterOrder);
    // It may walk the whole primary key in search of them. So look only if the values run out, and within a parent by its index.
    return selects.plain(
      first.nullsLast ? [nulls, selects.runsOut(values)] : [nulls],
      linked.length > 0 ? [node, ...laterOrder] : laterOrder,
    );
  }

  return (choosing) => {
    const { form, indexes } = column.facts(choosing);
    const served = indexes && servingIndex(builder.dialect, indexes, namesOf(linked), namesOf(fixed), terms);
    const isBare = sortsBare(form, first);
    if (!served || !(isBare || form.regions || form.bound)) return undefined;
    const key = rules.unionKeepsTypes
      ? undefined
      : (indexes.rowId === undefined ? indexes.primaryKey : [indexes.rowId]).map((name) =>
          reference(source.alias, name),
        );
    const columns = key?.map((part, index) => aliased(part, keyName(index))) ?? source.everything();
    const selects = new LimitedSelects({
      source,
      columns,
      first: node,
      descending: terms.map(({ descending }) => descending),
      order,
      joinedOrder,
      count,
      rules,
    });

    const unplain = rest.findIndex(
      (term, index) =>
        !sortsBare(later[index].facts(choosing).form, term) ||
        (term.field.holdsNull && term.nullsLast !== term.descending),
    );
    const given = Math.min(served.terms, unplain < 0 ? Infinity : unplain + 1);
    const sorted = [column, ...later].slice(0, Math.min(given, served.joinable)).map((each) => each.node);
    // Among other tables, a column that cannot be joined by is not sorted by as it stands either.
    const isTie = (request.isJoined ? sorted.length : given) < terms.length ? rules.isTie : undefined;
    function candidatesOf(where: readonly Sql[]): Candidates | undefined {
      if ((!isBare && !form.regions) || (isTie && sorted.length === 0)) return selects.withinReach(form, where);
      return isTie && selects.amongTies(isTie, sorted, where);
    }
    function usualRows(where: readonly Sql[]): Sql {
      const candidates = candidatesOf(where);
      return candidates ? selects.among(candidates, where) : selects.plain(where);
    }
    const prefix = fixed
      .filter(({ name }) => served.prefix.includes(name))
      .map((each) => ({ node: each.node, form: each.facts(choosing).form }));
    const ofValues = splitByRegions(isBare ? prefix : [{ node, form }, ...prefix], values, usualRows, selects);

    // NULLs that come first are one long tie, which an index must settle too.
    const isPlaced = first.nullsLast ? isNatural || rules.placesNulls : isNatural && given === terms.length;
    const isOneSearch = isBare && ofValues.length === 1 && (!mayBeNull || (isPlaced && !request.rangeOrNull));
    function ties(repeat: (select: Sql) => Sql): Candidates {
      const ends = source.columns(linked);
      return selects.tiesWith(isTie as IsTie, repeat(selects.tops(ends, sorted, all)), [...ends, ...sorted]);
    }
    return {
      selects: nulls === NEVER ? ofValues : [...ofValues, firstNulls(selects)],
      key,
      keyCollations: indexes.keyCollations,
      isRowId: indexes.rowId !== undefined,
      isPlain: isOneSearch && !isTie,
      candidates: ofValues.length === 1 && nulls === NEVER ? candidatesOf(values) : undefined,
      // All of a parent's NULLs would tie.
      ties: isOneSearch && isTie && sorted.length > 0 && !mayBeNull ? ties : undefined,
    };
  };
}
