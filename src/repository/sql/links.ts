import type { ColumnForm } from '../../dialects/column-form.js';
import { joinSql, raw, type Sql } from '../../dialects/sql-nodes.js';
import type { ColumnFacts } from '../kysely/column-facts.js';
import { allOf } from '../kysely/nodes.js';
import { indexable, keyed } from './comparisons.js';

// Compares two columns: a foreign key and what it refers to.

export interface LinkEnd extends ColumnFacts {
  readonly node: Sql;
}

const isSpelt = (ends: readonly LinkEnd[]): boolean => ends.some(({ form }) => form.spelt);
const storedAlike = ([a, b]: readonly LinkEnd[]): boolean => a.stored?.type === b.stored?.type;

/** Two large columns that are both spelt in one way are joined as they stand, since no index could serve their keys. */
function joinsBare(ends: readonly LinkEnd[]): boolean {
  const [a, b] = ends;
  if (a.form.carried) return false;
  if (!isSpelt(ends))
    return (storedAlike(ends) || a.form.joinKey === b.form.joinKey) && (!a.form.key || a.form.sortsBare === true);
  if (!a.sample?.regular || !b.sample?.regular) return false;
  return storedAlike(ends) && a.sample.spelling === b.sample.spelling && a.sample.numeric === b.sample.numeric;
}

function keysOf(ends: readonly LinkEnd[]): Sql[] {
  return ends.map(({ form, node }) => {
    if (isSpelt(ends) && (storedAlike(ends) || !form.joinKey)) return keyed(form, node);
    return form.joinKey?.(node) ?? node;
  });
}

/** An expression for each end, which are equal where the values are. */
export function linkSides(ends: readonly LinkEnd[]): Sql[] {
  const canSeek = ends.some(({ form }) => form.joinSpellings ?? form.shortcut ?? form.bound);
  return joinsBare(ends) && !(isSpelt(ends) && canSeek) ? ends.map(({ node }) => node) : keysOf(ends);
}

function amongSpellings({ joinSpellings }: ColumnForm, node: Sql, key: Sql): Sql[] {
  return joinSpellings ? [raw`${node} in ${joinSql(joinSpellings(key), ', ', '(', ')')}`] : [];
}

/** Their equality, written so that an index on the target can serve it. */
export function linkTest(target: LinkEnd, owner: LinkEnd): Sql {
  const ends = [target, owner];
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
