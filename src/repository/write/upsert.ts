import { constraintOf } from '../../dialects/constraint-of.js';
import { hierarchyOf } from '../../mapping/hierarchy.js';
import type { Steps } from '../../support/steps.js';
import type { Queries } from '../read/queries.js';
import { insert, insertRows } from './insert.js';
import { NewRows } from './new-rows.js';
import { runWrite } from './run-write.js';
import { needCells } from './stored-cells.js';
import { upsertInBatches } from './upsert-batches.js';
import { upsertReturns } from './upsert-fit.js';
import { type Progress, type Upsert, withIndex } from './upsert-index.js';
import { readSpellings } from './upsert-lookup.js';
import { parseUpsert, type Requested } from './upsert-options.js';
import { upsertRow } from './upsert-row.js';
import { shortUpsert } from './upsert-short.js';
import type { Writing } from './writing.js';
import { guardsItself, type Written } from './written.js';

const MOST_ATTEMPTS = 3;

/** The engine's own upsert does not see through rules or into the tables that inherit, and it takes the UPDATE privilege. */
function suitsEngine({ session, mapping, facts, attempt }: Writing, { isArbiter, rows }: Upsert): boolean {
  const { ordinary, nontransactional } = facts.table(mapping.tables[0]);
  if (!session.rules.upsert || !isArbiter || hierarchyOf(mapping) || !(ordinary ?? nontransactional)) return false;
  if (attempt.protection.isLastTry && rows.every(({ changes }) => changes.size === 0)) return false;
  return !attempt.cautions.includes('short way');
}

function* upsertSubtype(writing: Writing, requested: Requested, progress: Progress): Steps<void> {
  const { on, rule, common, rows } = requested;
  if (rule && common) yield* rule.leftToStoredRow(writing, common);
  if (rows.length === 0) return;
  const upsert = withIndex(writing, requested, progress);
  if (suitsEngine(writing, upsert)) {
    if (yield* shortUpsert(writing, upsert)) return;
    const hasNulls = rows.some(({ row }) => on.some((field) => row.get(field) === null));
    if (writing.session.rules.limits.rows > 1 && !hasNulls) return yield* upsertInBatches(writing, upsert);
  }
  const spellings = yield* readSpellings(writing, upsert);
  yield* writing.together(rows.map((each) => upsertRow(writing, upsert, each, spellings)));
}

/** Whether a write that has failed has left nothing behind, and can be sent again. */
function isUndone({ attempt, batches, facts }: Writing): boolean {
  const { protection, hasWritten, table } = attempt;
  if (batches || facts.table(table).nontransactional) return !hasWritten;
  return !protection.unprotected && !protection.isLastTry;
}

/** Gives the entities as stored, or with `returning: false` their number. */
export async function upsert(
  base: Queries,
  objects: readonly unknown[],
  options: unknown,
  origin: Error,
  attempt = 1,
): Promise<unknown[] | number> {
  const pending = new NewRows(base, objects);
  const { rows, upserts } = parseUpsert(base, pending, options);
  const fresh = rows.filter(({ identity }) => identity === undefined);
  if (fresh.length === rows.length && !upserts.some(({ rule, common }) => rule && common))
    return insert(base, objects, origin);

  function* insertFresh(writing: Writing): Steps<void> {
    (yield* insertRows(writing, fresh)).forEach((written, index) => (fresh[index].written = written));
  }

  const needs = pending.needs();
  for (const { mapping, common } of upserts) if (common) needCells(needs, mapping, [common]);
  let last: { readonly writing: Writing; readonly progress: Progress } | undefined;
  function* write(writing: Writing): Steps<unknown[] | number> {
    const progress: Progress = { isRetry: attempt > 1, claimed: new Map(), mayHaveRaced: false };
    last = { writing, progress };
    if (!writing.isAlone) writing.expectAtomic(rows.reduce((sum, { mapping }) => sum + mapping.tables.length, 0));
    yield* pending.checkScopes(writing);
    // Rows with nothing to match by come last, so that a generated key cannot take one that another row gives.
    yield* writing.together([
      ...upserts.map((each) => upsertSubtype(writing.of(each.mapping), each, progress)),
      ...(fresh.length > 0 ? [insertFresh(writing)] : []),
    ]);
    if (!writing.wantsRows && !pending.awaitsStoredRows) return rows.length;
    const entities = yield* pending.entities(
      writing,
      rows.map(({ written }) => written as Written),
      true,
    );
    return base.options.returning === false ? entities.length : entities;
  }
  const isOneStatement = (writing: Writing): boolean =>
    fresh.length === 0 &&
    !hierarchyOf(base.mapping) &&
    (!writing.wantsRows || (upsertReturns(writing) && guardsItself(writing, 'insert', 'update')));

  try {
    return await runWrite(base, { needs, isOneStatement, write }, origin);
  } catch (error) {
    const mayHaveRaced =
      last?.progress.mayHaveRaced && isUndone(last.writing) && constraintOf(error)?.kind === 'unique';
    if (!mayHaveRaced || attempt === MOST_ATTEMPTS) throw error;
    return upsert(base, objects, options, origin, attempt + 1);
  }
}
