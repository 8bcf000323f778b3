import { constraintOf } from '../../dialects/constraint-of.js';
import { tablesOf } from '../../mapping/hierarchy.js';
import type { RowplanError } from '../../support/errors.js';
import type { Steps } from '../../support/steps.js';
import { type Row, writeError } from '../request/row.js';
import { endingIn } from '../sql/locks.js';
import { cellsStatement } from '../sql/write-statements.js';
import { changeRow } from './change-rows.js';
import { insertRows } from './insert.js';
import { keptInScope } from './kept-in-scope.js';
import { countMatches, lockedKeys, type Match, matchesByKeys, readLocked, withinScope } from './matches.js';
import { entityReader } from './returned-rows.js';
import { outOfScope } from './scope-rule.js';
import { claim, type Upsert } from './upsert-index.js';
import { conflictMatch, conflictPredicate, type Spellings } from './upsert-lookup.js';
import type { Upserted } from './upsert-options.js';
import type { Writing } from './writing.js';
import type { Written } from './written.js';

// An upsert of one row, as a locked read and then an update or an insert. It suits every table, but two writers may both find no row.

export function takenOutside({ mapping, on }: Upsert, cause?: unknown): RowplanError {
  return outOfScope(mapping, on[0].path, 'a row outside the scope of this repository has this value.', cause);
}

/** Reads with no lock that would take the UPDATE privilege. With `latest`, an older snapshot does not count. */
function* readPlainly(writing: Writing, match: Match, latest = false): Steps<readonly unknown[]> {
  const { mapping, session } = writing;
  const statement = writing.planned(`plain ${latest} ${match.name}`, (context) => {
    const plain = cellsStatement(context, mapping.tables[0], match.filter, entityReader(writing).plan);
    const lock = latest && session.rules.latestVersion && session.rules.rowLock({ mode: 'share' });
    return lock ? endingIn(plain, lock) : plain;
  });
  return (yield* writing.run(statement, match)).rows;
}

/** Whether a read with no lock finds a row. It has no `match` if the entity is in several tables. */
function* isThere(writing: Writing, { on }: Upsert, row: Row, match: Match | undefined): Steps<boolean> {
  if (match) return (yield* readPlainly(writing, match)).length > 0;
  return (yield* countMatches(writing, conflictPredicate(writing, on, row))) > 0;
}

/** A lock on a missing row covers a gap, and two writers that insert there deadlock. If a snapshot hides the row, a retry finds it. */
function looksBeforeLocking({ session, attempt, facts, mapping }: Writing, { progress }: Upsert): boolean {
  const canRetry =
    !progress.isRetry && !attempt.protection.isLastTry && !facts.table(mapping.tables[0]).nontransactional;
  return session.rules.latestVersion !== undefined && canRetry;
}

function* find(
  writing: Writing,
  upsert: Upsert,
  { row, changes }: Upserted,
  match: Match | undefined,
): Steps<Written[]> {
  const { mapping } = writing;
  if (looksBeforeLocking(writing, upsert) && !(yield* isThere(writing, upsert, row, match))) return [];
  if (!match) {
    const keys = yield* lockedKeys(writing, conflictPredicate(writing, upsert.on, row));
    return keys.map((key) => ({ writing, key, cells: changes }));
  }
  if (changes.size === 0) return (yield* readPlainly(writing, match, true)).map((found) => ({ writing, row: found }));
  const { reader, rows } = yield* readLocked(writing, mapping.tables[0], match, mapping.key);
  const keys = rows.map((found) => reader.cells(found, mapping.key));
  if (keys.some((cells) => cells.includes(null)))
    throw writeError(mapping, '', 'a row that it matches has NULL in its key.');
  return keys.map((key) => ({ writing, key, cells: changes }));
}

function* insertMissing(
  writing: Writing,
  upsert: Upsert,
  { mapping, row }: Upserted,
  spellings?: Spellings,
): Steps<Written> {
  // An index that the facts do not describe may let the insert pass all the same.
  const unscoped = writing.unscoped();
  const anywhere =
    upsert.rule && tablesOf(mapping).length === 1 ? conflictMatch(unscoped, upsert, row, spellings) : undefined;
  const isTaken = upsert.rule && (yield* isThere(unscoped, upsert, row, anywhere));
  upsert.progress.mayHaveRaced = true;
  try {
    return (yield* insertRows(writing, [{ mapping, row }]))[0];
  } catch (error) {
    throw isTaken && constraintOf(error)?.kind === 'unique' ? takenOutside(upsert, error) : error;
  }
}

export function* upsertRow(writing: Writing, upsert: Upsert, upserted: Upserted, spellings?: Spellings): Steps<void> {
  const [{ on, index, rule, common }, { mapping, row, changes }] = [upsert, upserted];
  const match = tablesOf(mapping).length === 1 ? conflictMatch(writing, upsert, row, spellings) : undefined;
  if (!match && index?.partial && !rule)
    throw writeError(mapping, on[0].path, 'an upsert of an entity in several tables cannot go by a partial index.');
  const found = yield* find(writing, upsert, upserted, match);
  if (found.length > 1) throw writeError(mapping, on[0].path, `the upsert matches ${found.length} rows by it.`);
  if (found.length === 0) return claim(upsert, upserted, yield* insertMissing(writing, upsert, upserted, spellings));

  claim(upsert, upserted, found[0]);
  if (changes.size === 0) return;
  const predicate = conflictPredicate(writing, on, row);
  yield* keptInScope(writing, predicate, changes);
  const byKey = match ? [] : yield* matchesByKeys(writing, [found[0].key ?? []]);
  yield* changeRow(writing, match ?? withinScope(writing, predicate, byKey[0]), new Map(changes), 'count');
  // The index would have let such a row be inserted beside the one that it has now changed.
  if (index?.partial && !rule && !common && !(yield* isThere(writing, upsert, row, match)))
    throw writeError(
      mapping,
      on[0].path,
      'the row is outside the partial index that the upsert goes by. Insert it, or update the stored row.',
    );
}
