import type { TableWrites } from '../../dialects/lookups.js';
import { tablesOf } from '../../mapping/hierarchy.js';
import type { Mapping, Table } from '../../mapping/mapping.js';
import type { Steps } from '../../support/steps.js';
import { Queries } from '../read/queries.js';
import type { Row } from '../request/row.js';
import { insertStatement } from '../sql/write-statements.js';
import { batchSize } from './insert-batches.js';
import { findLast, insertAndLookBack } from './look-back.js';
import { bySubtype, type NewRow, NewRows } from './new-rows.js';
import { columnReader, entityReader, pathsOf, type RowReader } from './returned-rows.js';
import { toStoredCells } from './stored-cells.js';
import { checkDecimals, fieldsIn, longDecimals, writeRows } from './table-write.js';
import { type Answer, runWrite, type WriteConnection } from './write-connection.js';
import { expectRows, toBeReadAgain, type Written } from './written.js';
import type { Session } from '../kysely/session.js';
import { isInteger } from '../sql/strategy.js';
/** Inserts rows that have the same columns into an entity's only table, in one statement. */
function* insertBatch(
  held: WriteConnection,
  queries: Queries,
  rows: readonly Row[],
  { generated }: TableWrites,
): Steps<Written[]> {
  const { session, mapping } = queries;
  const [table] = mapping.tables;
  const fields = [...rows[0].keys()];
  const reader = entityReader(queries);
  const statement = queries.cached(`insert ${rows.length} rows${pathsOf(fields)}`, () =>
    insertStatement(session, mapping, table, fields, rows.length, reader.plan),
  );
  function* write(): Steps<readonly unknown[]> {
    const { rows: found } = yield* writeRows(held, statement, fields, rows);
    expectRows(queries, found, rows.length);
    rows.forEach((row, index) =>
      checkDecimals(queries, longDecimals(session, row, table), row, reader, [found[index]]),
    );
    return found;
  }
  if (mapping.key.length === 0 && rows.length === 1 && generated && !session.forms.returningIsFinal) {
    const lookBack = findLast(held, { queries, table, row: rows[0], reader }, generated);
    const [[first], [found]] = yield* held.together([write(), lookBack]);
    return [{ queries, row: found ?? first }];
  }
  const returned = yield* write();
  return returned.map((row) => toBeReadAgain(queries, row));
}

/** The same with no RETURNING, for rows that have their keys. */
function* insertKeyed(held: WriteConnection, queries: Queries, rows: readonly Row[]): Steps<Written[]> {
  const { session, mapping } = queries;
  const fields = [...rows[0].keys()];
  const statement = queries.cached(`insert ${rows.length} keyed${pathsOf(fields)}`, () =>
    insertStatement(session, mapping, mapping.tables[0], fields, rows.length),
  );
  yield* writeRows(held, statement, fields, rows);
  return rows.map((row) => ({ queries, key: mapping.key.map((field) => row.get(field)), cells: row, isNew: true }));
}

function isKeyed({ forms }: Session, { mapping: { key }, row }: NewRow): boolean {
  return forms.keepsGivenKeys === true && key.length > 0 && key.every((field) => isInteger(field) && row.has(field));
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
    insertStatement(session, mapping, table, fields, 1, returns),
  );
  const send = (): Steps<Answer> => writeRows(held, statement, fields, [row]);
  if (!reader || returns) return (yield* send()).rows;
  return yield* insertAndLookBack(held, { queries, table, row, reader }, writes, send);
}

/** Inserts one entity into each of its tables. */
function* insertOne(held: WriteConnection, queries: Queries, given: Row): Steps<Written> {
  const { session, mapping } = queries;
  if (tablesOf(mapping).length === 1) {
    const [table] = mapping.tables;
    const reader = entityReader(queries);
    const found = yield* insertInto(held, queries, table, given, reader);
    expectRows(queries, found, 1);
    checkDecimals(queries, longDecimals(session, given, table), given, reader, found);
    return toBeReadAgain(queries, found[0]);
  }

  /** Gives the cells of the entity's key. A joined table takes them from `key`. */
  function* insertPart(table: Table, key: readonly unknown[]): Steps<readonly unknown[]> {
    const row = new Map(given);
    table.joined?.key.forEach((field, part) => row.set(field, key[part]));
    const checked = longDecimals(session, given, table);
    const wanted = table.joined ? checked : [...new Set([...mapping.key, ...checked])];
    const reader = wanted.length > 0 ? columnReader(queries, wanted) : undefined;
    const found = yield* insertInto(held, queries, table, row, reader);
    if (!reader) return key;
    expectRows(queries, found, 1);
    checkDecimals(queries, checked, given, reader, found);
    return table.joined ? key : reader.cells(found[0], mapping.key);
  }

  const givenKey = mapping.key.map((field) => given.get(field) ?? null);
  if (held.batches && !givenKey.includes(null)) {
    const [key] = yield* held.together(mapping.tables.map((table) => insertPart(table, givenKey)));
    return { queries, key, cells: given, isNew: true };
  }
  held.expectTransaction(mapping, mapping.tables.length);
  let key: readonly unknown[] = [];
  for (const table of mapping.tables) key = yield* insertPart(table, key);
  return { queries, key, cells: given, isNew: true };
}

/** The rows that one statement inserts, or with `alone` the one entity that takes statements of its own. */
interface Group {
  readonly queries: Queries;
  readonly rows: readonly Row[];
  readonly writes: TableWrites;
  readonly alone: boolean;
}

function* groupsOf(held: WriteConnection, base: Queries, pending: readonly NewRow[]): Steps<Group[]> {
  const limits = yield* held.lookups.serverLimits();
  const subtypes = new Map<Mapping, Pick<Group, 'queries' | 'writes'>>();
  const groups: Group[] = [];
  for (let start = 0; start < pending.length;) {
    const { mapping } = pending[start];
    const [table] = mapping.tables;
    const subtype = subtypes.get(mapping) ?? {
      queries: base.of(mapping),
      writes: yield* held.writesOf(table),
    };
    subtypes.set(mapping, subtype);
    const canBeFound = subtype.writes.returning.insert || isKeyed(base.session, pending[start]);
    const alone = !canBeFound || tablesOf(mapping).length > 1;
    const size = alone ? 1 : batchSize(base.session, limits, pending, start);
    groups.push({ ...subtype, alone, rows: pending.slice(start, (start += size)).map((each) => each.row) });
  }
  return groups;
}

/** Inserts rows that are within their scopes. */
export function* insertRows(held: WriteConnection, base: Queries, pending: readonly NewRow[]): Steps<Written[]> {
  for (const [subtype, rows] of bySubtype(pending))
    yield* toStoredCells(
      held,
      base.of(subtype),
      rows.map(({ row }) => row),
    );
  const groups = yield* groupsOf(held, base, pending);
  held.expectAtomic(
    base.mapping,
    groups.reduce((sum, { queries }) => sum + queries.mapping.tables.length, 0),
  );
  function* insertGroup({ queries, rows, writes, alone }: Group): Steps<Written[]> {
    if (alone) return [yield* insertOne(held, queries, rows[0])];
    return yield* writes.returning.insert ? insertBatch(held, queries, rows, writes) : insertKeyed(held, queries, rows);
  }
  return (yield* held.together(groups.map(insertGroup))).flat();
}

export async function insert(base: Queries, objects: readonly unknown[], origin: Error): Promise<unknown[]> {
  const pending = new NewRows(base, objects);
  if (pending.rows.length === 0) return [];

  // Even one statement needs a transaction: its row can be stored, and then fail to hydrate.
  return await runWrite(base, origin, function* (held) {
    yield* pending.checkScopes(held);
    return yield* pending.entities(held, yield* insertRows(held, base, pending.rows), false);
  });
}
