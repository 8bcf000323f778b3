import type { IndexRules } from '../../dialects/index-rules.js';
import { forEachKey, raw, type Sql, tuple } from '../../dialects/sql-nodes.js';
import { tablesOf } from '../../mapping/hierarchy.js';
import type { Link } from '../../mapping/link.js';
import { aliased, allOf, equalities, reference, select, type SelectParts } from '../kysely/nodes.js';
import { hasCallback } from '../request/condition-parts.js';
import { isDerived } from '../request/derived.js';
import type { OrderTerm } from '../request/order.js';
import type { TableColumn } from './comparisons.js';
import { type EntityRows, entityRows } from './entity-rows.js';
import { type FirstRows, firstRows, type FirstRowsRequest, keyName } from './first-rows.js';
import { fieldsTested, fixedBy, hasIndexOn, rangedTwice } from './index-use.js';
import type { Candidates } from './limited-selects.js';
import { linkTests } from './links.js';
import type { StatementBuilder } from './statement-builder.js';
import { hasIntegerKeys } from './strategy.js';

// Puts, in the place of a table, the few of its rows among which the first ones must be.

/** The rules to narrow these rows by, if they can be. A callback may not give the same answer twice. */
function narrowing(
  { rules, building, context }: StatementBuilder,
  { source: { mapping, where }, terms }: Pick<FirstRowsRequest, 'source' | 'terms'>,
): IndexRules | undefined {
  const isOneRow = mapping.key.length > 0 && mapping.key.every((field) => fixedBy(where).includes(field));
  const isPlain = terms.length > 0 && !terms.some(({ field }) => isDerived(field)) && tablesOf(mapping).length === 1;
  const mayRewrite = !building.locks && !context.hasForeignPlugins && !(where && hasCallback(where, true));
  return isPlain && mayRewrite && !isOneRow ? rules.indexes : undefined;
}

/** For FROM: the table, joined to what picks its candidates. It keeps its alias, and no subquery comes between it and the statement. */
const joinedOn = ({ from, where }: Candidates): Sql => raw`${from} on ${allOf(where)}`;

/** The key of a table's row, and that of a union named `firsts`, such that they are equal for one row. */
function keysOf({ alias }: EntityRows, { rowKey = [] }: FirstRows): [own: Sql[], firsts: Sql[]] {
  const firsts = rowKey.map(({ collation }, part) => {
    const cell = reference('firsts', keyName(part));
    return collation === undefined ? cell : raw`${cell} collate ${reference(undefined, collation)}`;
  });
  return [rowKey.map(({ column }) => reference(alias, column)), firsts];
}

/** For FROM: the whole rows for a union of `firstRows`' selects. Undefined if it gives keys, and the table has none. */
function wholeRows(rules: IndexRules, source: EntityRows, rows: FirstRows, union: Sql): Sql | undefined {
  if (!rows.rowKey) return aliased(raw`(${union})`, source.alias);
  if (rows.rowKey.length === 0) return undefined;
  const from = rules.joinInOrder([aliased(raw`(${union})`, 'firsts'), source.table]);
  return joinedOn({ from, where: equalities(...keysOf(source, rows)) });
}

/** The FROM of a statement with an order and a limit. */
export function narrowedRoots(builder: StatementBuilder, request: FirstRowsRequest): Sql {
  const { source, terms } = request;
  const rules = narrowing(builder, request);
  // The key's own index serves its order.
  const rows =
    rules && !(terms[0].tieBreak && fixedBy(source.where).length === 0) && firstRows(builder, rules, request);
  if (!rows || rows.isPlain) return source.table;
  return (
    wholeRows(rules, source, rows, rules.union(rows.selects)) ??
    (rows.candidates ? joinedOn(rows.candidates) : source.table)
  );
}

/**
 * The order of a statement that is sorted by its key alone. An engine cannot tell how few rows lie between two bounds that are
 * expressions, and must be kept from reading them all in that order.
 */
export function searchedOrder(
  builder: StatementBuilder,
  source: EntityRows,
  terms: readonly OrderTerm[],
  isAlone: boolean,
): Sql[] {
  const order = source.order(terms, isAlone);
  const { indexes } = builder.rules;
  if (!indexes?.unindexed || !terms[0]?.tieBreak) return order;
  const isSearched = [...fieldsTested(source.where, ['=']), ...rangedTwice(source.where)].some(
    (field) =>
      !field.key &&
      builder.formOf(source.tableColumn(field)).bound &&
      hasIndexOn(builder.context.facts, indexes, field.table, [field.name]),
  );
  return isSearched ? [indexes.unindexed(order[0]), ...order.slice(1)] : order;
}

export interface ChildrenRequest extends Pick<FirstRowsRequest, 'source' | 'terms' | 'count'> {
  readonly link: Link;
  /** Tests columns against the keys of the parents. */
  listed(columns: readonly TableColumn[]): Sql;
}

/** For the FROM of a follow-up with a limit for each parent. Undefined if that is the table itself. */
export function narrowedChildren(builder: StatementBuilder, request: ChildrenRequest): Sql | undefined {
  const { source, link } = request;
  const rules = narrowing(builder, request);
  if (!rules || link.junction || source.mapping.key.length === 0) return undefined;
  const repeats = rules.forEach === 'repeated';
  const owner = entityRows(builder, link.owner);
  const [ends, local] = [source.tableColumns(link.remote), owner.tableColumns(link.local)];
  // A key with several spellings is several searches, which give no one order.
  const isOneSearch = [...ends, ...local]
    .map((column) => builder.formOf(column))
    .every(({ spelt, key }) => !spelt && !(repeats && key && !hasIntegerKeys(link)));
  if (!isOneSearch || (repeats && builder.building.manyParents)) return undefined;

  const names = local.map((_, part) => `rowplan_parent_${part}`);
  const ofParent = repeats
    ? [request.listed(ends)]
    : linkTests(
        builder,
        ends,
        local.map((each, part) => ({ ...each, node: reference('parents', names[part]) })),
      );
  const rows = firstRows(builder, rules, { ...request, linked: link.remote, filters: () => ofParent });
  if (!rows) return undefined;
  const union = rules.union(rows.selects);
  if (repeats) {
    builder.repeatsForParents = true;
    if (rows.ties) return joinedOn(rows.ties((each) => raw`(${forEachKey(each)})`));
    return wholeRows(rules, source, rows, forEachKey(union));
  }

  const owners = select({
    columns: local.map(({ node }, part) => aliased(node, names[part])),
    from: owner.table,
    where: [request.listed(local)],
  });
  const parents = aliased(raw`(select distinct * from ${aliased(owners, 'owners')})`, 'parents');
  const named = (parts: Omit<SelectParts, 'columns'>): Sql =>
    aliased(select({ ...parts, columns: source.everything() }), source.alias);
  if (!rows.rowKey)
    return named({ from: raw`${parents} cross join lateral ${aliased(raw`(${union})`, source.alias)}` });
  if (rows.rowKey.length === 0) return undefined;
  const [own, firsts] = keysOf(source, rows);
  const isRowId = builder.context.facts.table(source.mapping.tables[0]).rowId !== undefined;
  const ids = isRowId && rules.rowIdsIn?.(raw`(${union})`, reference(undefined, keyName(0)));
  const keys = select({ columns: firsts, from: aliased(raw`(${union})`, 'firsts') });
  return named({
    from: rules.joinInOrder([parents, ...(ids ? [aliased(ids, 'ids')] : []), source.table]),
    where: [ids ? raw`${own[0]} = ${reference('ids', 'value')}` : raw`${tuple(own)} in ${keys}`],
  });
}
