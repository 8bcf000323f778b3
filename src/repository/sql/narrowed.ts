import { forEachKey, type Inputs, joinSql, type KeyLists, raw, type Sql, tuple } from '../../dialects/sql-nodes.js';
import { tablesOf } from '../../mapping/hierarchy.js';
import type { Link } from '../../mapping/link.js';
import { aliased, allOf, equalities, reference, select, type SelectParts } from '../kysely/nodes.js';
import { choice, type Choosing } from '../kysely/variants.js';
import { hasCallback } from '../request/condition-parts.js';
import { isDerived } from '../request/derived.js';
import type { TableColumn } from './comparisons.js';
import { type EntityRows, entityRows } from './entity-rows.js';
import { type FirstRows, firstRows, type FirstRowsRequest, keyName } from './first-rows.js';
import { fieldsTested, fixedBy, hasIndexOn, rangedTwice } from './index-use.js';
import type { Candidates } from './limited-selects.js';
import type { IsAlone, StatementBuilder } from './statement-builder.js';
import { hasIntegerKeys } from './strategy.js';
import { indexRulesOf } from '../../dialects/sql-forms.js';

// Puts, in the place of a table, the few of its rows among which the first ones must be.

/** A callback may not give the same answer twice. */
function canNarrow(
  builder: StatementBuilder,
  { source, where, terms }: Pick<FirstRowsRequest, 'source' | 'where' | 'terms'>,
): boolean {
  const { mapping } = source;
  const isOneRow = mapping.key.length > 0 && mapping.key.every((field) => fixedBy(where).includes(field));
  return (
    builder.mayRewrite &&
    terms.length > 0 &&
    !terms.some(({ field }) => isDerived(field)) &&
    !isOneRow &&
    tablesOf(mapping).length === 1 &&
    !(where && hasCallback(where, true))
  );
}

/** Selects that are too many for one union become a union of unions. */
function unionOf(builder: StatementBuilder, { selects }: Pick<FirstRows, 'selects'>): Sql {
  const { unionTakesLimits, unionParts = Infinity } = indexRulesOf(builder.forms);
  if (selects.length > unionParts) {
    const size = Math.ceil(selects.length / unionParts);
    const groups = selects.flatMap((_, at) => (at % size === 0 ? [selects.slice(at, at + size)] : []));
    return unionOf(builder, { selects: groups.map((group) => raw`(${unionOf(builder, { selects: group })})`) });
  }
  const parts = unionTakesLimits ? selects : selects.map((each) => raw`select * from ${aliased(each, 'part')}`);
  return joinSql(parts, ' union all ');
}

/** For FROM: the table, joined to what picks its candidates. It keeps its alias, and no subquery comes between it and the statement. */
const joinedOn = ({ from, where }: Candidates): Sql => raw`${from} on ${allOf(where)}`;

/** The key of a union that is named `firsts`, such that it equals that of one row of the table. */
function keyOfFirsts({ key = [], keyCollations }: FirstRows): Sql[] {
  return key.map((_, part) => {
    const cell = reference('firsts', keyName(part));
    return keyCollations ? raw`${cell} collate ${reference(undefined, keyCollations[part])}` : cell;
  });
}

/** For FROM: the whole rows for a union of `firstRows`' selects. Undefined if it gives keys, and the table has none. */
function wholeRows(builder: StatementBuilder, source: EntityRows, rows: FirstRows, union: Sql): Sql | undefined {
  const { key } = rows;
  if (!key) return aliased(raw`(${union})`, source.alias);
  if (key.length === 0) return undefined;
  const from = joinSql(
    [aliased(raw`(${union})`, 'firsts'), source.table],
    ` ${indexRulesOf(builder.forms).joinInOrder} `,
  );
  return joinedOn({ from, where: equalities(key, keyOfFirsts(rows)) });
}

/** The FROM of a statement with an order and a limit, and whether that is still the table itself. */
export function narrowedRoots(builder: StatementBuilder, request: FirstRowsRequest): { from: Sql; isTable: IsAlone } {
  const { source, terms, where } = request;
  // The key's own index serves its order.
  if (!canNarrow(builder, request) || (terms[0].tieBreak && fixedBy(where).length === 0))
    return { from: source.table, isTable: () => true };
  const pick = firstRows(builder, request);
  function from(choosing: Choosing): Sql {
    const rows = pick(choosing);
    if (!rows || rows.isPlain) return source.table;
    return (
      wholeRows(builder, source, rows, unionOf(builder, rows)) ??
      (rows.candidates ? joinedOn(rows.candidates) : source.table)
    );
  }
  return { from: choice(from), isTable: (choosing) => from(choosing) === source.table };
}

/**
 * The order of a statement that is sorted by its key alone. An engine cannot tell how few rows lie between two bounds that are
 * expressions, and must be kept from reading them all in that order.
 */
export function searchedOrder(
  builder: StatementBuilder,
  { source, where, terms }: Pick<FirstRowsRequest, 'source' | 'where' | 'terms'>,
  isAlone: IsAlone,
): Sql[] {
  const order = source.order(terms, isAlone);
  const unindexed = builder.forms.indexes?.unindexed;
  const bounded = [...fieldsTested(where, ['=']), ...rangedTwice(where)].filter(({ key }) => !key);
  if (!unindexed || !terms[0]?.tieBreak || bounded.length === 0) return order;
  const columns = source.tableColumns(bounded).map((column) => ({ name: column.name, facts: builder.factsOf(column) }));
  const first = choice((choosing) => {
    const isSearched = columns.some(({ name, facts }) => {
      const { form, indexes } = facts(choosing);
      return form.bound && indexes && hasIndexOn(builder.dialect, indexes, [name]);
    });
    return isSearched ? unindexed(order[0]) : order[0];
  });
  return [first, ...order.slice(1)];
}

/** Beyond these, planning a select for each parent would cost more than it saves. */
const REPEATED_PARENTS = 256;
const REPEATED_VALUES = 2000;

function fitsRepeated({ values, keys }: Inputs): boolean {
  const parents = (keys as KeyLists)[0].length;
  return parents <= REPEATED_PARENTS && parents * values.flat().length <= REPEATED_VALUES;
}

export interface ChildrenRequest extends Pick<FirstRowsRequest, 'source' | 'where' | 'terms' | 'count'> {
  readonly link: Link;
  /** Tests columns against the keys of the parents. */
  listed(columns: readonly TableColumn[]): Sql;
}

/** For the FROM of a follow-up with a limit for each parent. */
export function narrowedChildren(builder: StatementBuilder, request: ChildrenRequest): Sql {
  const { source, link } = request;
  if (link.junction || source.mapping.key.length === 0 || !canNarrow(builder, request)) return source.table;
  const { forEach, joinInOrder, rowIdsIn } = indexRulesOf(builder.forms);
  const ends = source.tableColumns(link.remote);
  const owner = entityRows(builder, link.owner);
  const local = owner.tableColumns(link.local);
  const names = local.map((_, part) => `rowplan_parent_${part}`);
  const owners = select({
    columns: local.map(({ node }, part) => aliased(node, names[part])),
    from: owner.table,
    where: [request.listed(local)],
  });
  const parents = aliased(raw`(select distinct * from ${aliased(owners, 'owners')})`, 'parents');
  const ofParent =
    forEach === 'repeated'
      ? [request.listed(ends)]
      : builder.links(
          ends,
          local.map((each, part) => ({ ...each, node: reference('parents', names[part]) })),
        );
  const pick = firstRows(builder, {
    ...request,
    linked: link.remote,
    filters: () => [...ofParent, ...source.filters],
  });
  const facts = ends.map((end, part) => [builder.factsOf(end), builder.factsOf(local[part])]);

  /** A key with several spellings is several searches, which give no one order. */
  function isOneSearch(choosing: Choosing): boolean {
    return facts.every(([target, parent]) => {
      const [a, b] = [target(choosing), parent(choosing)];
      return (
        !a.form.spelt &&
        !b.form.spelt &&
        (forEach !== 'repeated' || hasIntegerKeys(link) || !(a.form.key ?? b.form.key))
      );
    });
  }

  function children(choosing: Choosing, rows: FirstRows): Sql | undefined {
    const union = unionOf(builder, rows);
    if (forEach === 'repeated') {
      choosing.provided(fitsRepeated);
      if (rows.ties) return joinedOn(rows.ties((each) => raw`(${forEachKey(each)})`));
      return wholeRows(builder, source, rows, forEachKey(union));
    }
    const columns = source.everything();
    const named = (parts: SelectParts): Sql => aliased(select(parts), source.alias);
    if (!rows.key)
      return named({ columns, from: raw`${parents} cross join lateral ${aliased(raw`(${union})`, source.alias)}` });
    if (rows.key.length === 0) return undefined;
    const ids = rows.isRowId && rowIdsIn?.(raw`(${union})`, reference(undefined, keyName(0)));
    const from = joinSql([parents, ...(ids ? [aliased(ids, 'ids')] : []), source.table], ` ${joinInOrder} `);
    const keys = select({ columns: keyOfFirsts(rows), from: aliased(raw`(${union})`, 'firsts') });
    const isFirst = ids ? raw`${rows.key[0]} = ${reference('ids', 'value')}` : raw`${tuple(rows.key)} in ${keys}`;
    return named({ columns, from, where: [isFirst] });
  }

  return choice((choosing) => {
    const rows = isOneSearch(choosing) && !(forEach === 'repeated' && choosing.wide) ? pick(choosing) : undefined;
    return (rows && children(choosing, rows)) ?? source.table;
  });
}
