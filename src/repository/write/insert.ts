import type { Plan } from '../../hydrate/plan.js';
import { tablesOf } from '../../mapping/hierarchy.js';
import { columnsOf, type Table } from '../../mapping/mapping.js';
import { sum } from '../../support/sum.js';
import type { Steps } from '../../support/steps.js';
import type { Session } from '../kysely/session.js';
import type { Queries } from '../read/queries.js';
import type { Row } from '../request/row.js';
import { isInteger } from '../sql/strategy.js';
import { allGiven, type Given, insertStatement } from '../sql/write-statements.js';
import { batchSize } from './insert-batches.js';
import { findLast, insertAndLookBack } from './look-back.js';
import { bySubtype, type NewRow, NewRows, rowsOf } from './new-rows.js';
import { columnReader, entityReader, pathsOf, type RowReader } from './returned-rows.js';
import { runWrite } from './run-write.js';
import { toStoredCells } from './stored-cells.js';
import { checkDecimals, fieldsIn, longDecimals, writeRows } from './table-write.js';
import type { Answer, Writing } from './writing.js';
import { expectRows, guardsItself, toBeReadAgain, type Written } from './written.js';

/** Inserts rows into an entity's only table, in one statement. A column that only some of them give has its default in the others. */
function sendBatch(writing: Writing, rows: readonly Row[], returns?: Plan): Steps<Answer> {
  const { mapping } = writing;
  const columns = columnsOf(mapping.fields.values());
  const used = columns.filter((field) => rows.some((row) => row.has(field)));
  const fields = used.length === 0 && rows.length > 1 ? columns.slice(0, 1) : used;
  const given = (): Given => rows.map((row) => fields.map((field) => row.has(field)));
  const isUniform = rows.every((row) => row.size === fields.length);
  const pattern = isUniform ? rows.length : given().flat().map(Number).join('');
  const statement = writing.planned(
    `insert ${isUniform} ${pattern} ${returns !== undefined}${pathsOf(fields)}`,
    (context) => insertStatement(context, mapping, mapping.tables[0], fields, given(), returns),
    rows.length,
  );
  return writeRows(writing, statement, fields, rows);
}

/** For a table that has RETURNING. */
function* insertBatch(writing: Writing, rows: readonly Row[]): Steps<Written[]> {
  const { session, mapping } = writing;
  const [table] = mapping.tables;
  const reader = entityReader(writing);
  function* write(): Steps<readonly unknown[]> {
    const { rows: found } = yield* sendBatch(writing, rows, reader.plan);
    expectRows(writing, found, rows.length);
    rows.forEach((row, index) =>
      checkDecimals(writing, longDecimals(writing, row, table), row, reader, [found[index]]),
    );
    return found;
  }
  const isUnkeyed = mapping.key.length === 0 && rows.length === 1 && !writing.returnsFinalRow('insert');
  const generated = isUnkeyed && session.rules.generatedColumn(writing.facts.table(table));
  if (generated) {
    const lookBack = findLast(writing, { table, row: rows[0], reader }, generated);
    const [[first], [found]] = yield* writing.together([write(), lookBack]);
    return [{ writing, row: found ?? first }];
  }
  return (yield* write()).map((row) => toBeReadAgain(writing, row, 'insert'));
}

/** The same with no RETURNING, for rows that have their keys. */
function* insertKeyed(writing: Writing, rows: readonly Row[]): Steps<Written[]> {
  const { key } = writing.mapping;
  yield* sendBatch(writing, rows);
  return rows.map((row) => ({ writing, key: key.map((field) => row.get(field)), cells: row, isNew: true }));
}

/** Gives how many rows were stored. A trigger may skip some, and a rule or a view counts none. */
function* insertUnread({ writing, rows }: Group): Steps<number> {
  const { affectedRows } = yield* sendBatch(writing, rows);
  const { kind, redirects } = writing.facts.table(writing.mapping.tables[0]);
  return affectedRows === undefined || redirects || kind === 'view' ? rows.length : Number(affectedRows);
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
    insertStatement(context, mapping, table, fields, allGiven(fields, 1), returns),
  );
  const send = (): Steps<Answer> => writeRows(writing, statement, fields, [row]);
  if (!reader || returns) return (yield* send()).rows;
  return yield* insertAndLookBack(writing, { table, row, reader }, send);
}

/** Inserts one entity into each of its tables. */
function* insertOne(writing: Writing, given: Row): Steps<Written> {
  const { mapping } = writing;
  if (tablesOf(mapping).length === 1) {
    const [table] = mapping.tables;
    const reader = entityReader(writing);
    const found = yield* insertInto(writing, table, given, reader);
    expectRows(writing, found, 1);
    checkDecimals(writing, longDecimals(writing, given, table), given, reader, found);
    return toBeReadAgain(writing, found[0], 'insert');
  }

  /** Gives the cells of the entity's key. A joined table takes them from `key`. */
  function* insertPart(table: Table, key: readonly unknown[]): Steps<readonly unknown[]> {
    const row = new Map(given);
    table.joined?.key.forEach((field, part) => row.set(field, key[part]));
    const checked = longDecimals(writing, given, table);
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

/** `isUnread` says that nothing of them is wanted back. */
function* groupsOf(base: Writing, given: readonly NewRow[], isUnread = false): Steps<Group[]> {
  const pending = given.map(({ mapping, row }) => ({ mapping, row: new Map(row) }));
  for (const [subtype, rows] of bySubtype(pending)) yield* toStoredCells(base.of(subtype), rowsOf(rows));
  const groups: Group[] = [];
  const mixes = !base.session.rules.lacks.includes('default in values');
  for (let start = 0; start < pending.length;) {
    const { mapping } = pending[start];
    const returns = base.facts.table(mapping.tables[0]).returning.includes('insert');
    const alone = !(isUnread || returns || isKeyed(base.session, pending[start])) || tablesOf(mapping).length > 1;
    const size = alone ? 1 : yield* batchSize(base.call, pending, start, { mixes });
    groups.push({ writing: base.of(mapping), returns, alone, rows: rowsOf(pending.slice(start, (start += size))) });
  }
  base.expectAtomic(sum(groups.map(({ writing }) => writing.mapping.tables.length)));
  return groups;
}

function* insertGroup({ writing, rows, returns, alone }: Group): Steps<Written[]> {
  if (alone) return [yield* insertOne(writing, rows[0])];
  return yield* returns ? insertBatch(writing, rows) : insertKeyed(writing, rows);
}

/** Inserts rows that are within their scopes. */
export function* insertRows(base: Writing, given: readonly NewRow[]): Steps<Written[]> {
  return (yield* base.together((yield* groupsOf(base, given)).map(insertGroup))).flat();
}

/** Gives the entities as stored, or with `returning: false` their number. */
export async function insert(
  queries: Queries,
  objects: readonly unknown[],
  origin: Error,
): Promise<unknown[] | number> {
  const pending = new NewRows(queries, objects);
  const { rows } = pending;
  const counts = queries.options.returning === false;
  if (rows.length === 0) return counts ? 0 : [];
  const isUnread = counts && tablesOf(queries.mapping).length === 1;

  function* write(writing: Writing): Steps<unknown[] | number> {
    yield* pending.checkScopes(writing);
    if (isUnread && !pending.awaitsStoredRows)
      return sum(yield* writing.together((yield* groupsOf(writing, rows, true)).map(insertUnread)));
    const entities = yield* pending.entities(writing, yield* insertRows(writing, rows), false);
    return counts ? entities.length : entities;
  }
  const isOneStatement = (writing: Writing): boolean =>
    rows.length <= writing.session.rules.limits.rows && (isUnread || guardsItself(writing, 'insert'));
  return await runWrite(queries, { needs: pending.needs(), isOneStatement, write }, origin);
}
