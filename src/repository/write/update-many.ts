import { joinKey } from '../../hydrate/readers.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import type { ColumnField } from '../../mapping/mapping.js';
import { typeName } from '../../support/errors.js';
import type { Steps } from '../../support/steps.js';
import { sum } from '../../support/sum.js';
import type { Queries } from '../read/queries.js';
import { expectKey, parseScope } from '../request/condition.js';
import { type Row, writeError } from '../request/row.js';
import { guardedUpdate } from '../sql/guarded-update.js';
import { meets } from '../sql/row-filters.js';
import { findsOneRow, keyOfOperand, keyPredicate } from './by-key.js';
import { type Change, checkChange, parseChange } from './changes.js';
import { batchSize } from './insert-batches.js';
import { needsOf, runWrite } from './run-write.js';
import { addCells, cellsOf, matchedBy, nameOfChange, rowToCount, takesShortWay } from './short-update.js';
import { needCells } from './stored-cells.js';
import { updateOne } from './update.js';
import type { Writing } from './writing.js';

/** A value stands in a test and in an assignment, and each may repeat the parts of its key. */
const PARAMETERS_PER_VALUE = 8;

function parseRows(queries: Queries, given: unknown): Change[] {
  const { mapping } = queries;
  expectKey(mapping);
  if (!Array.isArray(given)) throw writeError(mapping, '', `updateMany takes a list, found ${typeName(given)}.`);
  const seen = new Set<unknown>();
  return Array.from(given, (object: Record<string, unknown> | undefined) => {
    const missing = mapping.key.find(({ property }) => (object?.[property] ?? null) === null);
    if (missing) throw writeError(mapping, missing.path, 'updateMany finds each row by its key, so it needs a value.');
    const predicate = keyPredicate(queries, object);
    const key = joinKey(mapping.key.map(({ codec }, part) => keyOfOperand(codec, predicate.args.values[part])));
    if (seen.has(key)) throw writeError(mapping, '', 'two rows of updateMany have the same key.');
    seen.add(key);
    return parseChange(queries, object, predicate);
  });
}

/** Whether no collation takes two of their keys for equal. One may ignore case, spaces and signs, and anything beyond ASCII. */
function haveDistinctKeys({ mapping }: Writing, changes: readonly Change[]): boolean {
  if (mapping.key.every(({ codec }) => !['text', 'enum'].includes(storageOf(codec).type))) return true;
  const keys = changes.map(({ predicate }) => predicate.args.values.slice(0, mapping.key.length).map(String));
  const folded = keys.map((parts) => parts.map((part) => part.toLowerCase().replace(/[^a-z\d]/g, '')).join());
  return new Set(folded).size === keys.length && !keys.flat().some((part) => /\P{ASCII}/u.test(part));
}

/** Whether several of them can share a statement, which then tells how many it has matched. */
function shareStatements(writing: Writing, changes: readonly Change[]): boolean {
  const tells = writing.countsRows || rowToCount(writing) !== undefined;
  if (writing.session.rules.limits.rows === 1 || writing.wantsRows || !tells) return false;
  // A CASE would take the cells of the other rows through the session's local time.
  const { inUtc, fromFile } = writing.facts.known(writing.mapping.tables[0]);
  const fields = new Set(changes.flatMap(({ row }) => [...row.keys()]));
  if ((!inUtc || fromFile) && [...fields].some((field) => writing.columnFacts(field).form.losses)) return false;
  return (
    findsOneRow(writing, changes[0].predicate) &&
    haveDistinctKeys(writing, changes) &&
    changes.every((each) => each.row.size > 0 && takesShortWay(writing, each))
  );
}

function* sendBatch(writing: Writing, changes: readonly Change[], stored: readonly Row[]): Steps<number> {
  const { mapping, attempt } = writing;
  const args = writing.arguments();
  const [scope, { values }] = [parseScope(args, mapping), args];
  const rows = changes.map(({ predicate, row }, index) => {
    const keyAt = values.length;
    values.push(...predicate.args.values.slice(0, mapping.key.length));
    return { keyAt, cells: addCells(values, row, stored[index]) };
  });
  const returns = rowToCount(writing);
  const statement = writing.planned(
    `update many ${returns} ${rows.map(nameOfChange).join()};${args.key}`,
    (context) => guardedUpdate(context, mapping, meets(mapping, scope), rows, { onlyIfChanged: false, returns }),
    rows.length,
  );
  attempt.isRisking = true;
  const answer = yield* writing.run(statement, { values });
  attempt.isRisking = false;
  return matchedBy(answer);
}

/** Gives undefined, with nothing changed, if the rows must go one by one. */
function* inBatches(writing: Writing, changes: readonly Change[]): Steps<number | undefined> {
  const { mapping, call } = writing;
  for (const change of changes) if ((yield* checkChange(writing, change)).confirm) return undefined;
  const stored = yield* cellsOf(
    writing,
    changes.map(({ row }) => row),
  );
  if (!stored) return undefined;
  const pending = stored.map((row) => ({ mapping, row }));
  // A CASE assigns to its column in every row.
  const mixes = (field: ColumnField): boolean => !writing.columnFacts(field).stored?.followsUpdates;
  const batching = { mixes, perValue: PARAMETERS_PER_VALUE * mapping.key.length };
  const batches: Steps<number>[] = [];
  for (let start = 0, end; start < pending.length; start = end) {
    end = start + (yield* batchSize(call, pending, start, batching));
    batches.push(sendBatch(writing, changes.slice(start, end), stored.slice(start, end)));
  }
  writing.expectAtomic(batches.length);
  return sum(yield* writing.together(batches));
}

function* updateAll(writing: Writing, changes: readonly Change[]): Steps<number> {
  const count = shareStatements(writing, changes) ? yield* inBatches(writing, changes) : undefined;
  if (count !== undefined) return count;
  if (writing.isAlone) writing.expectTransaction(2);
  writing.expectAtomic(changes.length);
  const entities = yield* writing.together(changes.map((change) => updateOne(writing, change)));
  return entities.filter((entity) => entity !== undefined).length;
}

/** Gives how many of the entities there were. `queries` are those of `returning: false`. */
export async function updateMany(queries: Queries, given: unknown, origin: Error): Promise<number> {
  const changes = parseRows(queries, given);
  if (changes.length === 0) return 0;
  const write = (writing: Writing): Steps<number> => updateAll(writing, changes);
  const needs = needCells(
    needsOf(queries, changes[0].predicate),
    queries.mapping,
    changes.map(({ row }) => row),
  );
  return await runWrite(
    queries,
    { needs, isOneStatement: (writing) => shareStatements(writing, changes), write },
    origin,
  );
}
