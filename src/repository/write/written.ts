import type { Key } from '../../mapping/codecs/codec.js';
import { idOf } from '../../support/object-id.js';
import type { Steps } from '../../support/steps.js';
import { keyBatches } from '../read/key-batches.js';
import { Queries } from '../read/queries.js';
import { isComparable } from '../request/condition.js';
import { writeError } from '../request/row.js';
import { seeingLatest } from '../sql/locks.js';
import { entityReader } from './returned-rows.js';
import { WriteConnection } from './write-connection.js';

/** What is known of an entity that has been written. */
export interface Written {
  readonly queries: Queries;
  /** Its columns, for `entityReader`. */
  row?: unknown;
  /** The cells of its key, if it is to be read again. */
  readonly key?: readonly unknown[];
}

export function expectRows({ mapping }: Queries, found: readonly unknown[], count: number): void {
  if (found.length === count && !found.includes(undefined)) return;
  throw writeError(mapping, '', 'the database gave no row back for it. Does a trigger or a rule skip or move the row?');
}

/** For a row of the whole entity that a trigger may yet change. */
export function toBeReadAgain(queries: Queries, row: unknown): Written {
  const { mapping, session } = queries;
  const canFind = mapping.key.length > 0 && mapping.key.every(isComparable);
  const key = canFind && !session.forms.returningIsFinal ? entityReader(queries).cells(row, mapping.key) : undefined;
  return { queries, row, key: key?.includes(null) ? undefined : key };
}

/** Reads entities of one subtype as they are after every trigger. One that its key does not single out stays as it was returned. */
function* readAgain(
  held: WriteConnection,
  queries: Queries,
  written: readonly Written[],
  latest: boolean,
): Steps<void> {
  const { session, mapping } = queries;
  const reader = entityReader(queries);
  const lists = mapping.key.map((_field, part) => written.map(({ key }) => key?.[part]));
  const { statement: plain, values } = queries.findByKeyCells();
  const statement = latest ? queries.cached(`latest ${idOf(plain)}`, () => seeingLatest(session.forms, plain)) : plain;
  const found = new Map<Key, unknown>();
  for (const keys of yield* keyBatches(session.forms, held.lookups, lists)) {
    for (const row of (yield* held.run(statement, { values, keys })).rows) {
      const key = reader.keyOf(mapping.key, reader.cells(row, mapping.key));
      found.set(key, found.has(key) ? undefined : row);
    }
  }
  const keyOf = ({ key = [] }: Written): Key => reader.keyOf(mapping.key, key);
  for (const each of written) each.row = found.get(keyOf(each)) ?? each.row;
  // The scope is tried first, since a key may be unique only within it. A write may have left it, as a soft delete does.
  const unseen = queries.options.scopes ? written.filter((each) => !found.has(keyOf(each))) : [];
  if (unseen.length > 0) yield* readAgain(held, queries.unscoped(), unseen, latest);
}

/** Gives each its row as stored. `latest` is for rows that this write may not have changed, and that a snapshot could show as they were. */
export function* readStored(held: WriteConnection, written: readonly Written[], latest: boolean): Steps<void> {
  // A later row's trigger may change an earlier one, so this waits for the last.
  const stale = written.filter(({ key }) => key);
  for (const mapping of new Set(stale.map(({ queries }) => queries.mapping))) {
    const ofSubtype = stale.filter(({ queries }) => queries.mapping === mapping);
    yield* readAgain(held, ofSubtype[0].queries, ofSubtype, latest);
  }
}

export function entityOf({ queries, row }: Written): unknown {
  expectRows(queries, [row], 1);
  return entityReader(queries).objects([row], queries.options.identity)[0];
}
