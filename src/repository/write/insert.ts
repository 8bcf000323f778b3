import type { TableWrites } from '../../dialects/lookups.js';
import type { Key } from '../../mapping/codecs/codec.js';
import { tablesOf } from '../../mapping/hierarchy.js';
import type { Mapping, Table } from '../../mapping/mapping.js';
import type { Steps } from '../../support/steps.js';
import { keyBatches } from '../read/key-batches.js';
import { Queries } from '../read/queries.js';
import { isComparable } from '../request/condition.js';
import { encodeNew, type Row, writeError } from '../request/row.js';
import { insertStatement } from '../sql/write-statements.js';
import { batchSize, type NewRow } from './insert-batches.js';
import { findLast, insertAndLookBack } from './look-back.js';
import { columnReader, entityReader, pathsOf, type RowReader } from './returned-rows.js';
import { toStoredCells } from './stored-cells.js';
import { checkDecimals, fieldsIn, longDecimals, writeRows } from './table-write.js';
import { type Answer, runWrite, type WriteConnection } from './write-connection.js';
/** What is known of an entity that has been inserted. */
interface Inserted {
  readonly queries: Queries;
  /** Its columns, for `entityReader`. */
  row?: unknown;
  /** The cells of its key, if it is to be read again. */
  readonly key?: readonly unknown[];
}

function expectRows({ mapping }: Queries, found: readonly unknown[], count: number): void {
  if (found.length === count && !found.includes(undefined)) return;
  throw writeError(mapping, '', 'the database gave no row back for it. Does a trigger or a rule skip or move the row?');
}

/** For a row of the whole entity that a trigger may yet change. */
function toBeReadAgain(queries: Queries, row: unknown): Inserted {
  const { mapping, session } = queries;
  const canFind = mapping.key.length > 0 && mapping.key.every(isComparable);
  const key = canFind && !session.forms.returningIsFinal ? entityReader(queries).cells(row, mapping.key) : undefined;
  return { queries, row, key: key?.includes(null) ? undefined : key };
}

/** Inserts rows that have the same columns into an entity's only table, in one statement. */
function* insertBatch(
  held: WriteConnection,
  queries: Queries,
  rows: readonly Row[],
  { generated }: TableWrites,
): Steps<Inserted[]> {
  const { session, mapping } = queries;
  const [table] = mapping.tables;
  const fields = [...rows[0].keys()];
  const reader = entityReader(queries);
  const statement = queries.cached(`insert ${rows.length} rows${pathsOf(fields)}`, () =>
    insertStatement(session, table, fields, rows.length, reader.plan),
  );
  const { rows: returned } = yield* writeRows(held, queries, statement, fields, rows);
  expectRows(queries, returned, rows.length);
  rows.forEach((row, index) =>
    checkDecimals(queries, longDecimals(session, row, table), row, reader, [returned[index]]),
  );
  if (mapping.key.length === 0 && rows.length === 1 && generated && !session.forms.returningIsFinal) {
    const [found] = yield* findLast(held, { queries, table, row: rows[0], reader }, generated);
    return [{ queries, row: found ?? returned[0] }];
  }
  return returned.map((row) => toBeReadAgain(queries, row));
}

/** Inserts the part of a row that one table holds, and gives what `reader` reads of it. */
function* insertInto(
  held: WriteConnection,
  queries: Queries,
  table: Table,
  row: Row,
  reader: RowReader | undefined,
): Steps<readonly unknown[]> {
  const { session, mapping } = queries;
  const writes = yield* held.writesOf(table);
  const fields = fieldsIn(row, table);
  const returns = writes.returning.insert ? reader?.plan : undefined;
  const form = JSON.stringify([mapping.tables.indexOf(table), returns?.layout.slots.map(({ path }) => path)]);
  const statement = queries.cached(`insert ${form}${pathsOf(fields)}`, () =>
    insertStatement(session, table, fields, 1, returns),
  );
  const send = (): Steps<Answer> => writeRows(held, queries, statement, fields, [row]);
  if (!reader || returns) return (yield* send()).rows;
  return yield* insertAndLookBack(held, { queries, table, row, reader }, writes, send);
}

/** Inserts one entity into each of its tables. */
function* insertOne(held: WriteConnection, queries: Queries, given: Row): Steps<Inserted> {
  const { session, mapping } = queries;
  if (tablesOf(mapping).length === 1) {
    const [table] = mapping.tables;
    const reader = entityReader(queries);
    const found = yield* insertInto(held, queries, table, given, reader);
    expectRows(queries, found, 1);
    checkDecimals(queries, longDecimals(session, given, table), given, reader, found);
    return toBeReadAgain(queries, found[0]);
  }

  const row = new Map(given);
  let key: readonly unknown[] = [];
  for (const table of mapping.tables) {
    table.joined?.key.forEach((field, part) => row.set(field, key[part]));
    const checked = longDecimals(session, given, table);
    const wanted = table.joined ? checked : [...new Set([...mapping.key, ...checked])];
    const reader = wanted.length > 0 ? columnReader(queries, wanted) : undefined;
    const found = yield* insertInto(held, queries, table, row, reader);
    if (!reader) continue;
    expectRows(queries, found, 1);
    checkDecimals(queries, checked, given, reader, found);
    if (!table.joined) key = reader.cells(found[0], mapping.key);
  }
  return { queries, key };
}

/** Reads entities of one subtype as they are after every trigger. One that its key does not single out stays as it was returned. */
function* readAgain(held: WriteConnection, queries: Queries, inserted: readonly Inserted[]): Steps<void> {
  const { session, mapping } = queries;
  const reader = entityReader(queries);
  const lists = mapping.key.map((_field, part) => inserted.map(({ key }) => key?.[part]));
  const found = new Map<Key, unknown>();
  for (const keys of yield* keyBatches(session.forms, held.lookups, lists)) {
    for (const row of (yield* held.run(queries.findByKeyCells(), { values: [], keys })).rows) {
      const key = reader.keyOf(mapping.key, reader.cells(row, mapping.key));
      found.set(key, found.has(key) ? undefined : row);
    }
  }
  for (const each of inserted) each.row = found.get(reader.keyOf(mapping.key, each.key ?? [])) ?? each.row;
}

/** The rows that one statement inserts, or with `alone` the one entity that takes statements of its own. */
interface Group {
  readonly queries: Queries;
  readonly rows: readonly Row[];
  readonly writes: TableWrites;
  readonly alone: boolean;
}

function* groupsOf(held: WriteConnection, { session, options }: Queries, pending: readonly NewRow[]): Steps<Group[]> {
  const limits = yield* held.lookups.serverLimits();
  const subtypes = new Map<Mapping, Pick<Group, 'queries' | 'writes'>>();
  const groups: Group[] = [];
  for (let start = 0; start < pending.length;) {
    const { mapping } = pending[start];
    const [table] = mapping.tables;
    const subtype = subtypes.get(mapping) ?? {
      queries: new Queries(session, mapping, options),
      writes: yield* held.writesOf(table),
    };
    subtypes.set(mapping, subtype);
    const alone = !subtype.writes.returning.insert || tablesOf(mapping).length > 1;
    const size = alone ? 1 : batchSize(session, limits, pending, start);
    groups.push({ ...subtype, alone, rows: pending.slice(start, (start += size)).map((each) => each.row) });
  }
  return groups;
}

export async function insert(base: Queries, objects: readonly unknown[], origin: Error): Promise<unknown[]> {
  const { session, mapping, options } = base;
  const pending = Array.from(objects, (object) => encodeNew(mapping, object, session.dialect.encoding));
  if (pending.length === 0) return [];

  // Even one statement needs a transaction: its row can be stored, and then fail to hydrate.
  return await runWrite(base, origin, function* (held) {
    for (const subtype of new Set(pending.map((each) => each.mapping))) {
      const rows = pending.filter((each) => each.mapping === subtype).map(({ row }) => row);
      yield* toStoredCells(held, new Queries(session, subtype, options), rows);
    }
    const groups = yield* groupsOf(held, base, pending);
    held.expectAtomic(
      mapping,
      groups.reduce((sum, { queries }) => sum + queries.mapping.tables.length, 0),
    );
    const inserted: Inserted[] = [];
    for (const { queries, rows, writes, alone } of groups) {
      if (alone) inserted.push(yield* insertOne(held, queries, rows[0]));
      else inserted.push(...(yield* insertBatch(held, queries, rows, writes)));
    }
    // A later row's trigger may change an earlier one, so this waits for the last.
    for (const queries of new Set(groups.map((group) => group.queries))) {
      const stale = inserted.filter((each) => each.queries === queries && each.key);
      if (stale.length > 0) yield* readAgain(held, queries, stale);
    }
    return inserted.map(({ queries, row }) => {
      expectRows(queries, [row], 1);
      return entityReader(queries).objects([row], options.identity)[0];
    });
  });
}
