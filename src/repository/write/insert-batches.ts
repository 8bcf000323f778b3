import { parameterSize } from '../../support/parameter-text.js';
import type { Steps } from '../../support/steps.js';
import { type Call, SMALL_STATEMENT } from '../kysely/call.js';
import type { Row } from '../request/row.js';
import type { NewRow } from './new-rows.js';

/** A parameter may take three times its size once encoded or escaped, and has some bytes of its own. */
function bytesOf(row: Row): number {
  let bytes = 0;
  for (const value of row.values()) bytes += 3 * parameterSize(value) + 64;
  return bytes;
}

export interface Batching {
  /** Rows that have different columns can share a statement. */
  readonly mixes?: boolean;
  /** The most parameters that a statement takes for one value. */
  readonly perValue?: number;
}

/** How many rows from `start` one statement takes. */
export function* batchSize(
  call: Call,
  pending: readonly NewRow[],
  start: number,
  { mixes = false, perValue = 1 }: Batching = {},
): Steps<number> {
  const { rules, dialect } = call.session;
  const { mapping, row } = pending[start];
  const isAlike = ({ row: other }: NewRow): boolean =>
    row.size > 0 && other.size === row.size && [...row.keys()].every((field) => other.has(field));
  let [size, bytes, values] = [1, bytesOf(row), row.size];
  for (; size < rules.limits.rows && pending[start + size]?.mapping === mapping; size++) {
    const next = pending[start + size];
    values += next.row.size;
    bytes += bytesOf(next.row);
    if ((!mixes && !isAlike(next)) || values * perValue > dialect.parameters.most) break;
    if (bytes * perValue > SMALL_STATEMENT && bytes * perValue > (yield* call.statementBytes())) break;
  }
  return size;
}
