import type { ColumnField } from '../../mapping/mapping.js';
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
  /** Whether rows that give a column can share a statement with rows that do not. */
  readonly mixes?: (field: ColumnField) => boolean;
  /** The most parameters that a statement takes for one value. */
  readonly perValue?: number;
}

/** How many rows from `start` one statement takes. */
export function* batchSize(
  call: Call,
  pending: readonly NewRow[],
  start: number,
  { mixes = () => false, perValue = 1 }: Batching = {},
): Steps<number> {
  const { rules, dialect } = call.session;
  const { mapping, row } = pending[start];
  const covers = (one: Row, other: Row): boolean => [...other.keys()].every((field) => one.has(field) || mixes(field));
  let [size, bytes, values] = [1, bytesOf(row), row.size];
  for (; size < rules.limits.rows && pending[start + size]?.mapping === mapping; size++) {
    const next = pending[start + size];
    values += next.row.size;
    bytes += bytesOf(next.row);
    if (row.size === 0 || !covers(row, next.row) || !covers(next.row, row)) break;
    if (values * perValue > dialect.parameters.most) break;
    if (bytes * perValue > SMALL_STATEMENT && bytes * perValue > (yield* call.statementBytes())) break;
  }
  return size;
}
