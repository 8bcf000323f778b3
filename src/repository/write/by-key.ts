import type { StoredIndex } from '../../dialects/table-facts.js';
import { type Codec, type Key, keyOf } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { keyOfInstant } from '../../mapping/codecs/timestamp.js';
import type { ColumnField, Table } from '../../mapping/mapping.js';
import { isInstant } from '../../support/instant.js';
import type { Steps } from '../../support/steps.js';
import { uniqueWithin } from '../facts/facts.js';
import type { Queries } from '../read/queries.js';
import { addId, both, keyCondition, parseScope } from '../request/condition.js';
import { Addend, Unwritable } from '../request/row.js';
import { fieldsTested } from '../sql/index-use.js';
import { hasKey, keyIn } from '../sql/row-filters.js';
import {
  countMatches,
  directMatch,
  expectOneAtMost,
  lockedKeys,
  type Match,
  type Predicate,
  withinScope,
} from './matches.js';
import type { Writing } from './writing.js';

// What an update and a delete share: they name one row by its key, and must touch no other.

/** One entity. The values of its key are the first of the call's. */
export function keyPredicate(queries: Queries, id: unknown): Predicate {
  const args = queries.arguments();
  args.key = 'id';
  addId(args, queries.mapping, id);
  const scope = parseScope(args, queries.mapping);
  return { args, where: both(scope, keyCondition(queries.mapping)), scope };
}

/** Gives undefined if it has found that there is no such entity within the scope. */
export function* matchOfKey(writing: Writing, predicate: Predicate): Steps<Match | undefined> {
  const { mapping } = writing;
  const direct = predicate.scope && directMatch(writing, predicate);
  if (predicate.scope && !direct && (yield* lockedKeys(writing, predicate)).length === 0) return undefined;
  const values = predicate.args.values.slice(0, mapping.key.length);
  return direct ?? withinScope(writing, predicate, { name: 'key', values, filter: hasKey(mapping) });
}

/** The key that a cell with this value would have. */
export function keyOfOperand(codec: Codec, operand: unknown): Key {
  return isInstant(operand) ? keyOfInstant(operand.ms, operand.finer) : keyOf(storageOf(codec), operand);
}

/** Two cells that an index tells apart are different values of these types, unless the column has several spellings. */
const EXACT_TYPES = ['int', 'bigint', 'text', 'enum', 'uuid', 'boolean', 'date', 'bytes'];

/** Whether a unique index lets one row at most meet a condition. */
export function findsOneRow(writing: Writing, { args, where }: Predicate): boolean {
  const [table] = writing.mapping.tables;
  return writing.planned(`one row ${args.key}`, ({ facts }) => {
    const fixed = fieldsTested(where, ['=']).filter(
      (field) => EXACT_TYPES.includes(storageOf(field.codec).type) && !writing.columnFacts(field).form.spelt,
    );
    // A deferred index holds duplicates for a while, and one with its own collation may tell apart what its column does not.
    const holds = ({ partial, noArbiter, primary, parts }: StoredIndex): boolean =>
      !partial && !noArbiter && (primary ?? parts.every(({ collation }) => !collation));
    return facts.table(table).ordinary !== undefined && uniqueWithin(facts, table, fixed).some(holds);
  });
}

/** Whether a write that touched too many rows might not be undone, so that they must be counted ahead. */
export function mustCountAhead({ attempt, facts, mapping }: Writing, table: Table): boolean {
  if (attempt.protection.unprotected) return true;
  if (!facts.table(table).nontransactional) return false;
  // Two cells that the database tells apart may hold one value of any other type.
  if (mapping.key.some(({ codec }) => !['text', 'int', 'bigint'].includes(storageOf(codec).type))) return true;
  return uniqueWithin(facts, table, keyIn(mapping, table)).length === 0;
}

/** How many entities have this key: none or one. */
export function* countAhead(writing: Writing, predicate: Predicate): Steps<number> {
  const count = yield* countMatches(writing, predicate);
  expectOneAtMost(writing.mapping, count);
  return count;
}

/** Whether a parameter of a row is the value that a condition compares with. */
export function isOperand(field: ColumnField, parameter: unknown, operand: unknown): boolean {
  if (parameter === null || parameter instanceof Addend) return false;
  const identify = (value: unknown): string => String(keyOfOperand(field.codec, value));
  return identify(parameter instanceof Unwritable ? parameter.operand : parameter) === identify(operand);
}
