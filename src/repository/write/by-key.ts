import { partsOf } from '../../dialects/all-parts.js';
import type { TableWrites } from '../../dialects/lookups.js';
import { type Codec, type Key, keyOf } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { keyOfInstant } from '../../mapping/codecs/timestamp.js';
import type { Mapping } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import { isInstant } from '../../support/instant.js';
import type { Steps } from '../../support/steps.js';
import type { Queries } from '../read/queries.js';
import { Arguments } from '../request/arguments.js';
import { parseId } from '../request/condition.js';
import type { WriteConnection } from './write-connection.js';

// What an update and a delete share: they name one row by its key, and must touch no other.

export function keyValues({ session, mapping }: Queries, id: unknown): unknown[] {
  const args = new Arguments(session);
  parseId(args, mapping, id);
  return args.values;
}

/** The key that a cell with this value would have. */
export function keyOfOperand(codec: Codec, operand: unknown): Key {
  return isInstant(operand) ? keyOfInstant(operand.ms, operand.finer) : keyOf(storageOf(codec), operand);
}

export function expectOneAtMost({ name }: Mapping, count: number): void {
  if (count <= 1) return;
  const message = `The key of ${name} matches ${count} rows, and a write by key may touch one. Mark columns that are unique with .key(), and map a timestamp key with { exact: true }.`;
  throw new RowplanError('GRAPH_AMBIGUOUS', message, { entity: name });
}

/** Whether a write that touched too many rows might not be undone, so that they must be counted ahead. */
export function mustCountAhead(held: WriteConnection, { key }: Mapping, { primaryKey }: TableWrites): boolean {
  if (held.protection.unprotected) return true;
  if (!primaryKey) return false;
  // Two cells that the database tells apart may hold one value of any other type.
  if (key.some(({ codec }) => !['text', 'int', 'bigint'].includes(storageOf(codec).type))) return true;
  const { catalog } = partsOf(held.session.dialect);
  const isInKey = (column: string): boolean => key.some(({ name }) => catalog.sameColumn(column, name));
  return primaryKey.length === 0 || !primaryKey.every(isInKey);
}

/** How many entities have this key: none or one. */
export function* countAhead(held: WriteConnection, queries: Queries, id: unknown): Steps<number> {
  const count = yield* held.readNumber(queries.countById(id));
  expectOneAtMost(queries.mapping, count);
  return count;
}
