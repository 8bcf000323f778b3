import { partsOf } from '../../dialects/all-parts.js';
import type { TableWrites } from '../../dialects/lookups.js';
import { type Codec, type Key, keyOf } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { keyOfInstant } from '../../mapping/codecs/timestamp.js';
import type { ColumnField, Mapping } from '../../mapping/mapping.js';
import { isInstant } from '../../support/instant.js';
import type { Steps } from '../../support/steps.js';
import type { Queries } from '../read/queries.js';
import { both, type Condition, parseId, parseScope } from '../request/condition.js';
import { Addend, Unwritable } from '../request/row.js';
import { hasKey } from '../sql/row-filters.js';
import { countOf, directMatch, expectOneAtMost, lockedKeys, type Match, type Sought, withinScope } from './matches.js';
import type { WriteConnection } from './write-connection.js';

// What an update and a delete share: they name one row by its key, and must touch no other.

/** One entity. The values of its key are the first of the call's. */
export function seekKey(queries: Queries, id: unknown): Sought {
  const args = queries.arguments();
  args.key = 'id';
  const hasId = parseId(args, queries.mapping, id);
  const scope = parseScope(args, queries.mapping);
  return { args, where: both(scope, hasId), scope };
}

/** The part of that condition which is about the key. */
export const keyCondition = ({ key }: Mapping): Condition => ({
  kind: 'and',
  parts: key.map((field, value) => ({ kind: '=', field, value })),
});

/** Gives undefined if it has found that there is no such entity within the scope. */
export function* matchOfKey(held: WriteConnection, queries: Queries, sought: Sought): Steps<Match | undefined> {
  const { mapping } = queries;
  const direct = sought.scope && directMatch(queries, sought);
  if (sought.scope && !direct && (yield* lockedKeys(held, queries, sought)).length === 0) return undefined;
  const values = sought.args.values.slice(0, mapping.key.length);
  return direct ?? withinScope(queries, sought, { name: 'key', values, filter: hasKey(mapping) });
}

/** The key that a cell with this value would have. */
export function keyOfOperand(codec: Codec, operand: unknown): Key {
  return isInstant(operand) ? keyOfInstant(operand.ms, operand.finer) : keyOf(storageOf(codec), operand);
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
export function* countAhead(held: WriteConnection, queries: Queries, sought: Sought): Steps<number> {
  const count = yield* held.readNumber(countOf(queries, sought));
  expectOneAtMost(queries.mapping, count);
  return count;
}

/** Whether a parameter of a row is the value that a condition compares with. */
export function isOperand(field: ColumnField, parameter: unknown, operand: unknown): boolean {
  if (parameter === null || parameter instanceof Addend) return false;
  const identify = (value: unknown): string => String(keyOfOperand(field.codec, value));
  return identify(parameter instanceof Unwritable ? parameter.operand : parameter) === identify(operand);
}
