import type { ServerLimits } from '../../dialects/lookups.js';
import { parameterSize } from '../../support/parameter-text.js';
import type { Session } from '../kysely/session.js';
import type { Row } from '../request/row.js';
import type { NewRow } from './new-rows.js';

/** A parameter may take three times its size once encoded or escaped, and has some bytes of its own. */
const bytesOf = (row: Row): number =>
  [...row.values()].reduce((sum: number, value) => sum + 3 * parameterSize(value) + 64, 0);

/** How many rows from `start` one statement takes. Large counts are powers of two, so that few statements get cached. */
export function batchSize(
  { forms, dialect }: Session,
  { statementBytes }: ServerLimits,
  pending: readonly NewRow[],
  start: number,
): number {
  const { mapping, row } = pending[start];
  const most = row.size === 0 ? 1 : Math.min(forms.rowsPerInsert, Math.floor(dialect.parameters.most / row.size));
  const isAlike = (other: NewRow | undefined): boolean =>
    other?.mapping === mapping && other.row.size === row.size && [...row.keys()].every((field) => other.row.has(field));
  let size = 1;
  let bytes = bytesOf(row);
  while (size < most && isAlike(pending[start + size])) {
    bytes += bytesOf(pending[start + size].row);
    if (bytes > statementBytes) break;
    size++;
  }
  return size <= 16 ? size : 2 ** Math.floor(Math.log2(size));
}
