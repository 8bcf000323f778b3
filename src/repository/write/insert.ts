import { tablesOf } from '../../mapping/hierarchy.js';
import type { Table } from '../../mapping/mapping.js';
import type { Steps } from '../../support/steps.js';
import { Queries } from '../read/queries.js';
import type { Row } from '../request/row.js';
import { insertStatement } from '../sql/write-statements.js';
import { batchSize } from './insert-batches.js';
import { findLast, insertAndLookBack } from './look-back.js';
import { bySubtype, type NewRow, NewRows, rowsOf } from './new-rows.js';
import { columnReader, entityReader, pathsOf, type RowReader } from './returned-rows.js';
import { runWrite } from './run-write.js';
import { toStoredCells } from './stored-cells.js';
import { checkDecimals, fieldsIn, longDecimals, writeRows } from './table-write.js';
import type { Answer, Writing } from './writing.js';
import { expectRows, toBeReadAgain, type Written } from './written.js';
import type { Session } from '../kysely/session.js';
import { isInteger } from '../sql/strategy.js';
/** Inserts rows that have the same columns into an entity's only table, in one statement. */
function* insertBatch(writing: Writing, rows: readonly Row[]): Steps<Written[]> {
  const { session, mapping } = writing;
  const [table] = mapping.tables;
  const fields = [...rows[0].keys()];
  const reader = entityReader(writing);
  const statement = writing.planned(`insert ${rows.length} rows${pathsOf(fields)}`, (context) =>
    insertStatement(context, mapping, table, fields, rows.length, reader.plan),
  );
  function* write(): Steps<readonly unknown[]> {
    const { rows: found } = yield* writeRows(writing, statement, fields, rows);
    expectRows(writing, found, rows.length);
    rows.forEach((row, index) =>
      checkDecimals(writing, longDecimals(session, row, table), row, reader, [found[index]]),
    );
    return found;
  }
  const generated = session.rules.generatedColumn(writing.facts.table(table));
  if (mapping.key.length === 0 && rows.length === 1 && generated && !session.rules.returningIsFinal) {
    const lookBack = findLast(writing, { table, row: rows[0], reader }, generated);
    const [[first], [found]] = yield* writing.together([write(), lookBack]);
    return [{ writing, row: found ?? first }];
  }
  const returned = yield* write();
  return returned.map((row) => toBeReadAgain(writing, row));
}

/** The same with no RETURNING, for rows that have their keys. */
function* insertKeyed(writing: Writing, rows: readonly Row[]): Steps<Written[]> {
  const { mapping } = writing;
  const fields = [...rows[0].keys()];
  const statement = writing.planned(`insert ${rows.length} keyed${pathsOf(fields)}`, (context) =>
    insertStatement(context, mapping, mapping.tables[0], fields, rows.length),
  );
  yield* writeRows(writing, statement, fields, rows);
  return rows.map((row) => ({ writing, key: mapping.key.map((field) => row.get(field)), cells: row, isNew: true }));
}

function isKeyed({ rules }: Session, { mapping: { key }, row }: NewRow): boolean {
  return rules.keepsGivenKeys && key.length > 0 && key.every((field) => isInteger(field) && row.has(field));
}

/** Inserts the part of a row that one table holds, and gives what `reader` reads of it. */
function* insertInto(
  writing: Writing,
  table: Table,
  row: Row,
  reader: RowReader | undefined,
): Steps<readonly unknown[]> {
  const { mapping } = writing;
  const fields = fieldsIn(row, table);
  const returns = writing.facts.table(table).returning.includes('insert') ? reader?.plan : undefined;
  const shape = JSON.stringify([mapping.tables.indexOf(table), returns?.layout.slots.map(({ path }) => path)]);
  const statement = writing.planned(`insert ${shape}${pathsOf(fields)}`, (context) =>
    insertStatement(context, mapping, table, fields, 1, returns),
  );
  const send = (): Steps<Answer> => writeRows(writing, statement, fields, [row]);
  if (!reader || returns) return (yield* send()).rows;
  return yield* insertAndLookBack(writing, { table, row, reader }, send);
}

/** Inserts one entity into each of its tables. */
function* insertOne(writing: Writing, given: Row): Steps<Written> {
  const { session, mapping } = writing;
  if (tablesOf(mapping).length === 1) {
    const [table] = mapping.tables;
    const reader = entityReader(writing);
    const found = yield* insertInto(writing, table, given, reader);
    expectRows(writing, found, 1);
    checkDecimals(writing, longDecimals(session, given, table), given, reader, found);
    return toBeReadAgain(writing, found[0]);
  }

  /** Gives the cells of the entity's key. A joined table takes them from `key`. */
  function* insertPart(table: Table, key: readonly unknown[]): Steps<readonly unknown[]> {
    const row = new Map(given);
    table.joined?.key.forEach((field, part) => row.set(field, key[part]));
    const checked = longDecimals(session, given, table);
    const wanted = table.joined ? checked : [...new Set([...mapping.key, ...checked])];
    const reader = wanted.length > 0 ? columnReader(writing, wanted) : undefined;
    const found = yield* insertInto(writing, table, row, reader);
    if (!reader) return key;
    expectRows(writing, found, 1);
    checkDecimals(writing, checked, given, reader, found);
    return table.joined ? key : reader.cells(found[0], mapping.key);
  }

  const givenKey = mapping.key.map((field) => given.get(field) ?? null);
  if (writing.batches && !givenKey.includes(null)) {
    const [key] = yield* writing.together(mapping.tables.map((table) => insertPart(table, givenKey)));
    return { writing, key, cells: given, isNew: true };
  }
  writing.expectTransaction(mapping.tables.length);
  let key: readonly unknown[] = [];
  for (const table of mapping.tables) key = yield* insertPart(table, key);
  return { writing, key, cells: given, isNew: true };
}

/** The rows that one statement inserts, or with `alone` the one entity that takes statements of its own. */
interface Group {
  readonly writing: Writing;
  readonly rows: readonly Row[];
  readonly returns: boolean;
  readonly alone: boolean;
}

function* groupsOf(base: Writing, pending: readonly NewRow[]): Steps<Group[]> {
  const groups: Group[] = [];
  for (let start = 0; start < pending.length;) {
    const { mapping } = pending[start];
    const returns = base.facts.table(mapping.tables[0]).returning.includes('insert');
    const alone = !(returns || isKeyed(base.session, pending[start])) || tablesOf(mapping).length > 1;
    const size = alone ? 1 : yield* batchSize(base.call, pending, start);
    groups.push({
      writing: base.of(mapping),
      returns,
      alone,
      rows: pending.slice(start, (start += size)).map(({ row }) => row),
    });
  }
  return groups;
}

function* insertGroup({ writing, rows, returns, alone }: Group): Steps<Written[]> {
  if (alone) return [yield* insertOne(writing, rows[0])];
  return yield* returns ? insertBatch(writing, rows) : insertKeyed(writing, rows);
}

/** Inserts rows that are within their scopes. */
export function* insertRows(base: Writing, given: readonly NewRow[]): Steps<Written[]> {
  const pending = given.map(({ mapping, row }) => ({ mapping, row: new Map(row) }));
  for (const [subtype, rows] of bySubtype(pending)) yield* toStoredCells(base.of(subtype), rowsOf(rows));
  const groups = yield* groupsOf(base, pending);
  base.expectAtomic(groups.reduce((sum, { writing }) => sum + writing.mapping.tables.length, 0));
  return (yield* base.together(groups.map(insertGroup))).flat();
}

export async function insert(base: Queries, objects: readonly unknown[], origin: Error): Promise<unknown[]> {
  const pending = new NewRows(base, objects);
  if (pending.rows.length === 0) return [];

  // Even one statement needs a transaction: its row can be stored, and then fail to hydrate.
  return await runWrite(base, pending.needs(), origin, function* (writing) {
    yield* pending.checkScopes(writing);
    return yield* pending.entities(writing, yield* insertRows(writing, pending.rows), false);
  });
}
