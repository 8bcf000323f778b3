import { keyOf } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { type ColumnField, columnsOf } from '../../mapping/mapping.js';
import { groupBy } from '../../support/group-by.js';
import type { Steps } from '../../support/steps.js';
import { uniqueWithin } from '../facts/facts.js';
import type { Queries } from '../read/queries.js';
import { columnsIn, conjuncts, fixedValue, isEquality, mayBeRounded, partsIn } from '../request/condition-parts.js';
import type { Condition } from '../request/condition.js';
import { Addend, Unwritable } from '../request/row.js';
import { entityReader, pathsOf } from './returned-rows.js';
import type { Writing } from './writing.js';

// A key may be unique only within a scope, and a write may take its row out of that scope, as a soft delete does. The row is then
// sought without those parts of the scope that it may have left, and is told from its namesakes by what it holds in their columns.

/** What a write has left in some columns of its row, as parameters or as cells. */
export type Cells = ReadonlyMap<ColumnField, unknown>;

export interface OwnWrite {
  /** The whole entity, if the write gave it back. That says more than `cells` do. */
  readonly row?: unknown;
  readonly cells?: Cells;
  /** The row was not found through the scope, so one that the scope has under its key may be another. */
  readonly isNew?: boolean;
}

/** A condition, with a name for a cache key. */
export interface Within {
  readonly name: string;
  readonly where: Condition | undefined;
}

/** Gives, for each write, the entity rows that have its key and meet a condition. */
export type ReadByKey<W> = (within: Within, writes: readonly W[]) => Steps<(readonly unknown[])[]>;

/** The columns of a scope in which two rows with one key can differ, of those that a read gives. */
function tellingColumns({ mapping }: Queries, scope: Condition | undefined): ColumnField[] {
  const named = columnsIn(scope);
  return columnsOf(mapping.fields.values()).filter(
    (field) => named.includes(field) && !field.key && !field.secret && fixedValue(scope, field) === undefined,
  );
}

/** What a write is known to have left in these columns. The database may yet change a read-only one. */
function cellsIn(queries: Queries, fields: readonly ColumnField[], { row, cells }: OwnWrite): Cells {
  if (row === undefined) return new Map([...(cells ?? [])].filter(([field]) => fields.includes(field)));
  const final = fields.filter(({ readOnly }) => !readOnly);
  const returned = entityReader(queries).cells(row, final);
  return new Map(final.map((field, index) => [field, returned[index]]));
}

/** Whether a unique index allows one row at most for a key and the values of `fixed`. */
export function identifies({ facts, mapping }: Writing, fixed: readonly ColumnField[]): boolean {
  return uniqueWithin(facts, mapping.tables[0], [...mapping.key, ...fixed]).length > 0;
}

function holds(field: ColumnField, cell: unknown, written: unknown, exactly: boolean): boolean {
  if (written instanceof Addend || written instanceof Unwritable) return true;
  if (cell === null || written === null) return cell === written;
  if (!exactly && mayBeRounded(field)) return true;
  try {
    return keyOf(storageOf(field.codec), cell) === keyOf(storageOf(field.codec), written);
  } catch {
    // The row that was written can be read.
    return false;
  }
}

/** Those of some rows that hold what was written in `fields`. */
function holding(
  queries: Queries,
  rows: readonly unknown[],
  fields: readonly ColumnField[],
  write: OwnWrite,
): unknown[] {
  const reader = entityReader(queries);
  const cells = cellsIn(queries, fields, write);
  const among = (exactly: boolean): unknown[] =>
    rows.filter((row) =>
      reader.cells(row, fields).every((cell, part) => holds(fields[part], cell, cells.get(fields[part]), exactly)),
    );
  const exact = among(true);
  return exact.length > 0 ? exact : among(false);
}

/** The scope with some of its tests taken as met. Its equalities stay, since no write may leave them. */
function loosened(scope: Condition, isMet: (test: Condition) => boolean): Within {
  const kept = conjuncts(scope).filter(isEquality);
  const met = partsIn(scope, false).map((part) => !kept.includes(part) && isMet(part));
  function loosen(part: Condition): Condition {
    if ('parts' in part) return { ...part, parts: part.parts.map(loosen) };
    if (part.kind === 'subtype') return { ...part, condition: loosen(part.condition) };
    return !kept.includes(part) && isMet(part) ? { kind: 'and', parts: [] } : part;
  }
  return { name: met.map(Number).join(''), where: loosen(scope) };
}

/** For writes that the scope no longer shows. They all tell what they left in `known`. */
function* outsideScope<W extends OwnWrite>(
  writing: Writing,
  scope: Condition,
  known: readonly ColumnField[],
  writes: readonly W[],
  read: ReadByKey<W>,
): Steps<(readonly unknown[])[]> {
  const fixed = columnsIn(scope).filter((field) => fixedValue(scope, field) !== undefined);
  const isUnique = identifies(writing, fixed);
  const settled = [...writing.mapping.key, ...fixed, ...known];
  function isSettled(test: Condition): boolean {
    const columns = columnsIn(test);
    return columns.length > 0 && columns.every((field) => settled.includes(field));
  }
  const within = loosened(scope, (test) => isUnique || isSettled(test));
  let found = yield* read(within, writes);
  // A trigger may have taken the row out of an equality too.
  if (found.some((rows) => rows.length === 0) && identifies(writing, [])) {
    const anywhere = yield* read({ name: 'anywhere', where: undefined }, writes);
    found = found.map((rows, index) => (rows.length > 0 ? rows : anywhere[index]));
  }
  return found.map((rows, index) =>
    isUnique && rows.length === 1 ? rows : holding(writing, rows, known, writes[index]),
  );
}

/** Gives for each write the rows that may be its own: none if that is hidden or gone, and several if they cannot be told apart. */
export function* ownRows<W extends OwnWrite>(
  writing: Writing,
  scope: Condition | undefined,
  writes: readonly W[],
  read: ReadByKey<W>,
): Steps<(readonly unknown[])[]> {
  const found = yield* read({ name: 'scope', where: scope }, writes);
  if (!scope) return found;
  const telling = tellingColumns(writing, scope);
  const knownTo = (write: W): ColumnField[] => [...cellsIn(writing, telling, write).keys()];
  for (const [index, write] of writes.entries())
    if (write.isNew && telling.length > 0) found[index] = holding(writing, found[index], knownTo(write), write);

  const unseen = [...writes.keys()].filter((index) => found[index].length === 0);
  for (const alike of groupBy(unseen, (index) => [pathsOf(knownTo(writes[index]))]).values()) {
    const group = alike.map((index) => writes[index]);
    const outside = yield* outsideScope(writing, scope, knownTo(group[0]), group, read);
    alike.forEach((index, place) => (found[index] = outside[place]));
  }
  return found;
}
