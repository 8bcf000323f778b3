import type { KeyLists } from '../../dialects/sql-nodes.js';
import type { Hydrator } from '../../hydrate/hydrator.js';
import { Reading } from '../../hydrate/reading.js';
import type { Run } from '../../hydrate/run.js';
import { missingRelation } from '../../hydrate/runtime.js';
import type { Key } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import type { Mapping } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import type { Call } from '../kysely/call.js';
import type { Statement } from '../kysely/statement.js';
import type { FollowUp, Segment } from '../sql/segment.js';
import { hasIntegerKeys } from '../sql/strategy.js';
import { runFollowUp } from './follow-up.js';
import type { Bound, Queries } from './queries.js';
import { runRead } from './run-read.js';

export interface Loaded extends Reading<unknown> {
  hydrator: Hydrator;
  run: Run;
}

/** The key of each parent, undefined where it has a NULL, and the distinct ones as lists to bind. */
export function parentKeys(
  { capture, relation }: FollowUp,
  parents: Loaded,
): { keys: (Key | undefined)[]; lists: KeyLists } {
  const { hydrator } = parents;
  const captured = parents.run.captured[capture.id];
  const fields = capture.positions.map((position) => hydrator.layout.slots[position].field);
  const lists = fields.map((): unknown[] => []);
  // Integers are sought as values, in the columns of the target. Any other key is sought in its own column.
  const decoders = fields.map(({ codec }) => (hasIntegerKeys(relation.link) ? storageOf(codec).decode : undefined));
  const seen = new Set<Key>();
  const keys = captured.map(({ cells, row }) => {
    if (cells.includes(null)) return undefined;
    const key = hydrator.keyOf(capture.positions, cells, row);
    if (!seen.has(key)) {
      seen.add(key);
      cells.forEach((cell, part) => lists[part].push(decoders[part]?.(cell) ?? cell));
    }
    return key;
  });
  return { keys, lists };
}

/** Reads one relation for all the parents of a result, and gives each its part. */
async function follow(call: Call, followUp: FollowUp, parents: Loaded, values: readonly unknown[]): Promise<void> {
  const { capture, relation, segment } = followUp;
  const { keys, lists } = parentKeys(followUp, parents);
  const reading = new Reading(segment.target) as Loaded;
  await runFollowUp(call, followUp, values, lists, reading);
  if (lists[0].length > 0) await followAll(call, segment, reading, values);

  const { property, required } = relation.link;
  parents.run.captured[capture.id].forEach(({ object }, index) => {
    const key = keys[index];
    const gathered = key === undefined ? undefined : reading.run.indexes[0].get(key);
    if (gathered) object[property] = gathered[property];
    else if (required) throw missingRelation(relation);
  });
  // As `finish` would, for nothing here needs finishing.
  reading.restart();
}

export async function followAll(
  call: Call,
  { followUps }: Segment,
  parents: Loaded,
  values: readonly unknown[],
): Promise<void> {
  for (const followUp of followUps) await follow(call, followUp, parents, values);
}

/** A condition that gives another answer each time could otherwise go on for ever. */
const LOCK_ATTEMPTS = 20;

/** Locks roots and reads them anew. If some no longer match, others may take their place within a limit, so it starts over. */
async function readLocked(
  call: Call,
  { statement, afterLock }: Segment,
  values: readonly unknown[],
  reading: Loaded,
): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    await call.execute(statement, { values }, reading);
    const [locked] = reading.run.captured;
    if (locked.length === 0) return;
    const keys = locked[0].cells.map((_cell, part) => locked.map(({ cells }) => cells[part]));
    reading.restart();
    await call.execute(afterLock as Statement, { values, keys }, reading);
    if (reading.run.roots.length >= locked.length || attempt === LOCK_ATTEMPTS) return;
    reading.restart();
  }
}

/** Runs a query's statements. */
async function loadAll(call: Call, segment: Segment, reading: Loaded, values: readonly unknown[]): Promise<Loaded> {
  if (segment.afterLock) await readLocked(call, segment, values, reading);
  else await call.execute(segment.statement, { values }, reading);
  if (segment.followUps.length > 0) await followAll(call, segment, reading, values);
  return reading;
}

/** Runs a find. Its roots are those that the result finishes. */
export function load(queries: Queries, { shape, values }: Bound): Promise<Loaded> {
  const run = (call: Call, segment: Segment): Promise<Loaded> =>
    loadAll(call, segment, new Reading(queries.tracked(segment)) as Loaded, values);
  return runRead(queries.session, shape, run, shape.assumed.locks);
}

/** The entity that a query by key found. A Date can match two keys that differ in finer digits. */
export function onlyRoot({ name }: Mapping, roots: readonly unknown[]): unknown {
  if (roots.length <= 1) return roots[0];
  const message = `The key of ${name} matches ${roots.length} rows. Map a timestamp key with { exact: true }, and mark only unique columns with .key().`;
  throw new RowplanError('GRAPH_AMBIGUOUS', message, { entity: name });
}
