import type { ColumnForm } from '../../dialects/column-form.js';
import { joinSql, raw, type Sql } from '../../dialects/sql-nodes.js';
import { aliased, allOf, reference, select } from '../kysely/nodes.js';
import type { ColumnFacts } from './column-facts.js';
import { indexable, keyed, type TableColumn } from './comparisons.js';
import type { StatementBuilder } from './statement-builder.js';

// Compares two columns: a foreign key and what it refers to.

export interface LinkEnd extends ColumnFacts {
  readonly node: Sql;
  /** A foreign key makes its cells those of the other end. */
  readonly repeatsOther: boolean;
}

const isSpelt = (ends: readonly LinkEnd[]): boolean => ends.some(({ form }) => form.spelt);
const storedAlike = ([a, b]: readonly LinkEnd[]): boolean => a.stored?.type === b.stored?.type;

/** Whether equal values are sure to be equal cells. */
function joinsBare(ends: readonly LinkEnd[]): boolean {
  const [a, b] = ends;
  if (a.form.carried) return false;
  if (!isSpelt(ends))
    return (storedAlike(ends) || a.form.joinKey === b.form.joinKey) && (!a.form.key || a.form.sortsBare === true);
  return a.repeatsOther || b.repeatsOther;
}

function keysOf(ends: readonly LinkEnd[]): Sql[] {
  return ends.map(({ form, node }) => {
    if (isSpelt(ends) && (storedAlike(ends) || !form.joinKey)) return keyed(form, node);
    return form.joinKey?.(node) ?? node;
  });
}

/** An expression for each end, which are equal where the values are. */
export function linkSides(ends: readonly LinkEnd[]): Sql[] {
  return joinsBare(ends) ? ends.map(({ node }) => node) : keysOf(ends);
}

function amongSpellings({ joinSpellings }: ColumnForm, node: Sql, key: Sql): Sql[] {
  return joinSpellings ? [raw`${node} in ${joinSql(joinSpellings(key), ', ', '(', ')')}`] : [];
}

/** Their equality, written so that an index on the target can serve it. */
function linkTest(ends: readonly LinkEnd[]): Sql {
  const [target, owner] = ends;
  const [targetSide, ownerSide] = linkSides(ends);
  const test = (expression: Sql): Sql => raw`${expression} = ${ownerSide}`;
  if (target.form.carried && owner.form.carried)
    return indexable({ bound: target.form.bound, key: () => targetSide }, target.node, test, ownerSide, ownerSide);
  if (!isSpelt(ends) || targetSide === target.node) return test(targetSide);
  const spellings = [
    ...amongSpellings(target.form, target.node, ownerSide),
    ...amongSpellings(owner.form, owner.node, targetSide),
  ];
  const usesKey = storedAlike(ends) || !target.form.joinKey;
  return allOf([
    ...spellings,
    usesKey ? indexable(target.form, target.node, test, ownerSide, ownerSide) : test(targetSide),
  ]);
}

/** That each column of a relation's target equals its owner's. */
export function linkTests(
  builder: StatementBuilder,
  targets: readonly TableColumn[],
  owners: readonly TableColumn[],
): Sql[] {
  return targets.map((target, part) => linkTest(builder.linkEnds(target, owners[part])));
}

/** Whether no index of the target can serve `linkTest`, which would then compare every row with every other. */
function isUnindexed(ends: readonly LinkEnd[]): boolean {
  const [{ node, form }] = ends;
  return isSpelt(ends) && linkSides(ends)[0] !== node && !(form.joinSpellings ?? form.shortcut ?? form.bound);
}

/**
 * A relation's target for FROM, and the tests that link it to its owner. If they must be compared by keys that no index has, the
 * target is reached through a list of its distinct cells and their keys, which the engine indexes itself.
 */
export function linkedTable(
  builder: StatementBuilder,
  table: Sql,
  targets: readonly TableColumn[],
  owners: readonly TableColumn[],
): { table: Sql; tests: Sql[] } {
  const [tests, { indexes }] = [linkTests(builder, targets, owners), builder.rules];
  const parts = targets.map((target, part) => builder.linkEnds(target, owners[part]));
  const part = parts.findIndex((ends) => ends[0].stored && isUnindexed(ends));
  if (part < 0 || !indexes?.indexesSubqueriesOf(builder.context.facts.table(targets[part].table)))
    return { table, tests };

  const [alias, cell, [target, owner]] = [builder.alias(), reference(undefined, targets[part].name), parts[part]];
  const [key, ownerKey] = linkSides([{ ...target, node: cell }, owner]);
  const columns = [raw`distinct ${aliased(cell, 'rowplan_cell')}`, aliased(key, 'rowplan_key')];
  const cells = aliased(select({ columns, from: builder.table(targets[part].table) }), alias);
  return {
    table: raw`(${indexes.joinInOrder([cells, table])} on ${target.node} = ${reference(alias, 'rowplan_cell')})`,
    tests: [raw`${reference(alias, 'rowplan_key')} = ${ownerKey}`, ...tests],
  };
}
