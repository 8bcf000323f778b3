import type { Key } from '../../mapping/codecs/codec.js';
import type { Steps } from '../../support/steps.js';
import { keyBatches } from '../read/key-batches.js';
import type { Queries } from '../read/queries.js';
import type { Arguments } from '../request/arguments.js';
import { isComparable, parseScope } from '../request/condition.js';
import { writeError } from '../request/row.js';
import { latestOf } from './matches.js';
import { ownRows, type OwnWrite, type ReadByKey } from './own-rows.js';
import { entityReader } from './returned-rows.js';
import type { WriteConnection } from './write-connection.js';

/** What is known of an entity that has been written. */
export interface Written extends OwnWrite {
  readonly queries: Queries;
  /** Its columns, for `entityReader`. */
  row?: unknown;
  /** The cells of its key, if it is to be read again. */
  readonly key?: readonly unknown[];
  /** It was not found again. */
  isUnseen?: boolean;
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
  return { queries, row, key: key?.includes(null) ? undefined : key, isNew: true };
}

function byKeyCells(held: WriteConnection, queries: Queries, args: Arguments, latest: boolean): ReadByKey<Written> {
  const { session, mapping } = queries;
  const reader = entityReader(queries);
  return function* ({ name, where }, written) {
    const plain = queries.findWhere(name + args.key, where, true);
    const statement = latest ? latestOf(queries, plain) : plain;
    const lists = mapping.key.map((_field, part) => written.map(({ key }) => key?.[part]));
    const found = new Map<Key, unknown[]>();
    for (const keys of yield* keyBatches(session.forms, held.lookups, lists)) {
      const batch = new Map<Key, unknown[]>();
      for (const row of (yield* held.run(statement, { values: args.values, keys })).rows) {
        const key = reader.keyOf(mapping.key, reader.cells(row, mapping.key));
        batch.set(key, [...(batch.get(key) ?? []), row]);
      }
      for (const [key, rows] of batch) found.set(key, rows);
    }
    return written.map(({ key = [] }) => found.get(reader.keyOf(mapping.key, key)) ?? []);
  };
}

/** Whether any row has its key, in whatever scope. */
export function* hasNamesake(held: WriteConnection, written: Written): Steps<boolean> {
  const { queries } = written;
  const read = byKeyCells(held, queries, queries.arguments(), true);
  const [rows] = yield* read({ name: 'anywhere', where: undefined }, [written]);
  return rows.length > 0;
}

/** Reads entities of one subtype as they are after every trigger. One that cannot be singled out stays as it was returned. */
function* readAgain(
  held: WriteConnection,
  queries: Queries,
  written: readonly Written[],
  latest: boolean,
): Steps<void> {
  const args = queries.arguments();
  const scope = parseScope(args, queries.mapping);
  const found = yield* ownRows(held, queries, scope, written, byKeyCells(held, queries, args, latest));
  written.forEach((each, index) => {
    if (found[index].length === 1) each.row = found[index][0];
    each.isUnseen = found[index].length === 0;
  });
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
