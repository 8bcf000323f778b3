import type { WriteKind } from '../../dialects/table-facts.js';
import type { Key } from '../../mapping/codecs/codec.js';
import { groupBy } from '../../support/group-by.js';
import { idOf } from '../../support/object-id.js';
import type { Steps } from '../../support/steps.js';
import type { Statement } from '../kysely/statement.js';
import { keyBatches } from '../read/key-batches.js';
import { type Queries, withRoot } from '../read/queries.js';
import { Arguments } from '../request/arguments.js';
import { type Condition, isComparable, parseScope } from '../request/condition.js';
import { parseRequest } from '../request/request.js';
import { type Row, writeError } from '../request/row.js';
import { readableTest } from '../sql/guards.js';
import { byKeyCells as listingKeys, Planner } from '../sql/planner.js';
import { latestOf } from './matches.js';
import { ownRows, type OwnWrite, type ReadByKey } from './own-rows.js';
import { confirmPresumed, doubt } from './presumed-keys.js';
import { entityReader, returnedShape } from './returned-rows.js';
import type { Writing } from './writing.js';

/** What is known of an entity that has been written. */
export interface Written extends OwnWrite {
  readonly writing: Writing;
  /** Its columns, for `entityReader`. */
  row?: unknown;
  /** The cells of its key, if it is to be read again. */
  readonly key?: readonly unknown[];
  /** What was inserted, if `key` is only presumed to be its key. */
  readonly presumed?: Row;
  /** It was not found again. */
  isUnseen?: boolean;
}

export function expectRows({ mapping }: Queries, found: readonly unknown[], count: number): void {
  if (found.length === count && !found.includes(undefined)) return;
  throw writeError(mapping, '', 'the database gave no row back for it. Does a trigger or a rule skip or move the row?');
}

/** For a row that such writes have returned, which a trigger may yet change. */
export function toBeReadAgain(writing: Writing, row: unknown, ...kinds: readonly WriteKind[]): Written {
  const { mapping } = writing;
  const isSought = mapping.key.length > 0 && !writing.returnsFinalRow(...kinds) && mapping.key.every(isComparable);
  const key = isSought ? entityReader(writing).cells(row, mapping.key) : undefined;
  return { writing, row, key: key?.includes(null) ? undefined : key, isNew: true };
}

/** Whether a statement can give the entities, and fail by itself if one might not be read. */
export function guardsItself(writing: Writing, ...kinds: readonly WriteKind[]): boolean {
  const { returning } = writing.facts.table(writing.mapping.tables[0]);
  if (!returning.includes(kinds[0]) || !writing.returnsFinalRow(...kinds)) return false;
  return writing.planned('guards itself', (context) => readableTest(context, entityReader(writing).plan) !== undefined);
}

/**
 * Reads what a write gives of the entities that meet a condition, and adds no scope. `name` stands for the condition in the cache. With
 * `listed`, their key cells must be among the statement's `keys` too.
 */
export function entitiesWhere(
  writing: Writing,
  name: string,
  where: Condition | undefined,
  listed: boolean,
): Statement {
  return writing.planned(`where ${listed} ${name}`, (context) => {
    const { select, captured } = returnedShape(writing);
    const request = parseRequest(new Arguments(writing.session), writing.mapping, { select }, ['select']);
    const planner = new Planner(context, withRoot(request, { where }), writing.planning({ byKey: true }));
    return planner.root({ captured, filters: listed ? listingKeys : () => [] }).statement;
  });
}

function byKeyCells(writing: Writing, args: Arguments, latest: boolean): ReadByKey<Written> {
  const { mapping } = writing;
  const reader = entityReader(writing);
  return function* ({ name, where }, written) {
    const plain = entitiesWhere(writing, name + args.key, where, true);
    const statement = latest ? latestOf(writing, plain) : plain;
    const lists = mapping.key.map((_field, part) => written.map(({ key }) => key?.[part]));
    const found = new Map<Key, unknown[]>();
    for (const keys of yield* keyBatches(writing.call, lists)) {
      const batch = new Map<Key, unknown[]>();
      for (const row of (yield* writing.run(statement, { values: args.values, keys })).rows) {
        const key = reader.keyOf(mapping.key, reader.cells(row, mapping.key));
        batch.set(key, [...(batch.get(key) ?? []), row]);
      }
      for (const [key, rows] of batch) found.set(key, rows);
    }
    return written.map(({ key = [] }) => found.get(reader.keyOf(mapping.key, key)) ?? []);
  };
}

/** Whether any row has its key, in whatever scope. */
export function* hasNamesake(written: Written): Steps<boolean> {
  const read = byKeyCells(written.writing, written.writing.arguments(), true);
  const [rows] = yield* read({ name: 'anywhere', where: undefined }, [written]);
  return rows.length > 0;
}

/** Call before rows are inserted under the keys that they give. If a trigger moved one, an older row with its key would pass for it. */
export function* ruleOutOlderRows(writing: Writing, rows: readonly Row[]): Steps<void> {
  const { mapping } = writing;
  if (writing.session.shared.route.own && writing.facts.table(mapping.tables[0]).ordinary?.includes('insert')) return;
  const args = writing.arguments();
  const where = parseScope(args, mapping);
  const sought = rows.map((row) => ({ writing, key: mapping.key.map((field) => row.get(field)) }));
  const found = yield* byKeyCells(writing, args, false)({ name: 'scope', where }, sought);
  if (found.some((older) => older.length > 0)) throw doubt(writing);
}

/** Reads entities of one subtype as they are after every trigger. One that cannot be singled out stays as it was returned. */
function* readAgain(writing: Writing, written: readonly Written[], latest: boolean): Steps<void> {
  const args = writing.arguments();
  const scope = parseScope(args, writing.mapping);
  const found = yield* ownRows(writing, scope, written, byKeyCells(writing, args, latest));
  written.forEach((each, index) => {
    if (each.presumed) confirmPresumed(writing, each.presumed, found[index]);
    if (found[index].length === 1) each.row = found[index][0];
    each.isUnseen = found[index].length === 0;
  });
}

/** Gives each its row as stored. `latest` is for rows that this write may not have changed, and that a snapshot could show as they were. */
export function* readStored(written: readonly Written[], latest: boolean): Steps<void> {
  // A later row's trigger may change an earlier one, so this waits for the last.
  const stale = written.filter(({ key }) => key);
  // Every snapshot shows a row that this write has inserted, and a lock would take the UPDATE privilege.
  for (const alike of groupBy(stale, ({ writing, presumed }) => [idOf(writing.mapping), Number(!presumed)]).values())
    yield* readAgain(alike[0].writing, alike, latest && !alike[0].presumed);
}

export function entityOf({ writing, row }: Written): unknown {
  expectRows(writing, [row], 1);
  return entityReader(writing).objects([row], writing.options.identity)[0];
}
