import { parameterSize } from '../../support/parameter-text.js';
import type { Steps } from '../../support/steps.js';
import { type Call, SMALL_STATEMENT } from '../kysely/call.js';
import type { Row } from '../request/row.js';
import type { NewRow } from './new-rows.js';

/** A parameter may take three times its size once encoded or escaped, and has some bytes of its own. */
const bytesOf = (row: Row): number =>
  [...row.values()].reduce((sum: number, value) => sum + 3 * parameterSize(value) + 64, 0);

/** How many rows from `start` one statement takes. Large counts are powers of two, so that few statements get cached. */
export function* batchSize(call: Call, pending: readonly NewRow[], start: number): Steps<number> {
  const { rules, dialect } = call.session;
  const { mapping, row } = pending[start];
  const most = row.size === 0 ? 1 : Math.min(rules.limits.rows, Math.floor(dialect.parameters.most / row.size));
  const isAlike = (other: NewRow | undefined): boolean =>
    other?.mapping === mapping && other.row.size === row.size && [...row.keys()].every((field) => other.row.has(field));
  let size = 1;
  let bytes = bytesOf(row);
  while (size < most && isAlike(pending[start + size])) {
    bytes += bytesOf(pending[start + size].row);
    if (bytes > SMALL_STATEMENT && bytes > (yield* call.statementBytes())) break;
    size++;
  }
  return size <= 16 ? size : 2 ** Math.floor(Math.log2(size));
}
