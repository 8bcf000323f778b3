import { NEEDS_TRANSACTION } from '../../adapters/kysely/atomically.js';
import { sqlStateOf } from '../../dialects/sql-rules.js';
import type { Plan } from '../../hydrate/plan.js';
import { tablesOf } from '../../mapping/hierarchy.js';
import { type ColumnField, columnsOf, type Table } from '../../mapping/mapping.js';
import { sum } from '../../support/sum.js';
import type { Steps } from '../../support/steps.js';
import type { Queries } from '../read/queries.js';
import type { Row } from '../request/row.js';
import { allGiven, type Given, insertStatement } from '../sql/write-statements.js';
import { batchSize } from './insert-batches.js';
import { fillKeyDefaults } from './key-defaults.js';
import { findLast, insertAndLookBack } from './look-back.js';
import { bySubtype, type NewRow, NewRows, rowsOf } from './new-rows.js';
import { type KeySource, keySources, presumeKeys } from './presumed-keys.js';
import { insertReturns } from './privileges.js';
import { columnReader, entityReader, pathsOf, type RowReader } from './returned-rows.js';
import { runWrite } from './run-write.js';
import { toStoredCells } from './stored-cells.js';
import { checkDecimals, fieldsIn, longDecimals, writeRows } from './table-write.js';
import type { Answer, Writing } from './writing.js';
import { expectRows, guardsItself, ruleOutOlderRows, toBeReadAgain, type Written } from './written.js';

/** How often given and generated keys may take turns before the rows are sorted into the two kinds. */
const FEW_TURNS = 3;

/** Inserts rows into an entity's only table, in one statement. A column that only some of them give has its default in the others. */
function sendBatch(writing: Writing, rows: readonly Row[], returns?: Plan): Steps<Answer> {
  const { mapping } = writing;
  const fields = columnsOf(mapping.fields.values()).filter((field) => rows.some((row) => row.has(field)));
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

function* sendReturning(writing: Writing, rows: readonly Row[], reader: RowReader): Steps<readonly unknown[]> {
  const [table] = writing.mapping.tables;
  const { rows: found } = yield* sendBatch(writing, rows, reader.plan);
  expectRows(writing, found, rows.length);
  rows.forEach((row, index) => checkDecimals(writing, longDecimals(writing, row, table), row, reader, [found[index]]));
  return found;
}

/** For a table that has RETURNING. */
function* insertBatch(writing: Writing, rows: readonly Row[]): Steps<Written[]> {
  const { session, mapping } = writing;
  const [table] = mapping.tables;
  const reader = entityReader(writing);
  const write = sendReturning(writing, rows, reader);
  const isUnkeyed = mapping.key.length === 0 && rows.length === 1 && !writing.returnsFinalRow('insert');
  const generated = isUnkeyed && session.rules.generatedColumn(writing.facts.table(table));
  if (generated) {
    const lookBack = findLast(writing, { table, row: rows[0], reader }, generated);
    const [[first], [found]] = yield* writing.together([write, lookBack]);
    return [{ writing, row: found ?? first }];
  }
  return (yield* write).map((row) => toBeReadAgain(writing, row, 'insert'));
}

/** The same with no RETURNING. */
function* insertPresuming(writing: Writing, rows: readonly Row[], source: KeySource): Steps<Written[]> {
  const keys = yield* presumeKeys(writing, rows, source, yield* sendBatch(writing, rows));
  return rows.map((row, index) => ({ writing, key: keys[index], cells: row, presumed: row, isNew: true }));
}

/** Gives how many rows were stored. A trigger may skip some, and a rule or a view counts none. */
function* insertUnread({ writing, rows }: Group): Steps<number> {
  const { affectedRows } = yield* sendBatch(writing, rows);
  const { kind, redirects } = writing.facts.table(writing.mapping.tables[0]);
  if (affectedRows === undefined || redirects || kind === 'view') return rows.length;
  // D1 also counts what triggers have written.
  return Math.min(Number(affectedRows), rows.length);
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
  const returns = insertReturns(writing, table) ? reader?.plan : undefined;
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

/** How rows are found again: by RETURNING, by a key that is presumed, or each by statements of its own. */
type Way = 'returning' | KeySource | 'alone';

interface Pending extends NewRow {
  way: Way;
  /** Its place among the rows as they were given. */
  readonly place: number;
}

/** The rows that one statement inserts, or one entity that goes alone. */
interface Group {
  readonly writing: Writing;
  readonly rows: readonly Row[];
  readonly way: Way;
}

function waysOf(writing: Writing, isUnread: boolean): (row: Row) => Way {
  const { mapping } = writing;
  if (tablesOf(mapping).length > 1) return () => 'alone';
  if (isUnread || insertReturns(writing, mapping.tables[0])) return () => 'returning';
  if (writing.isAlone) throw NEEDS_TRANSACTION;
  const sourceOf = keySources(writing);
  return (row) => sourceOf(row) ?? 'alone';
}

/** The rows as their cells, in the order in which they go in. `isUnread` says that nothing of them is wanted back. */
function* prepare(base: Writing, given: readonly NewRow[], isUnread: boolean): Steps<Pending[]> {
  const pending = given.map(({ mapping, row }, place): Pending => ({
    mapping,
    row: new Map(row),
    place,
    way: 'alone',
  }));
  for (const [subtype, rows] of bySubtype(pending)) {
    const writing = base.of(subtype);
    yield* toStoredCells(writing, rowsOf(rows));
    if (!isUnread) yield* fillKeyDefaults(writing, rowsOf(rows));
    const wayOf = waysOf(writing, isUnread);
    for (const each of rows) each.way = wayOf(each.row);
  }
  // A statement that mixes the two is not numbered evenly. Given keys go first, so that the counter passes them.
  const [keyed, counted] = ['given', 'counter'].map((source) => pending.filter(({ way }) => way === source));
  const turns = pending.filter(({ way }, index) => index > 0 && way !== pending[index - 1].way).length;
  return turns > FEW_TURNS && keyed.length + counted.length === pending.length ? [...keyed, ...counted] : pending;
}

function* groupsOf(base: Writing, pending: readonly Pending[]): Steps<Group[]> {
  const groups: Group[] = [];
  const mixes = (field: ColumnField): boolean =>
    base.session.rules.omitted(base.columnFacts(field).stored) !== undefined;
  for (let start = 0, end = 0; start < pending.length;) {
    const { mapping, way } = pending[start];
    while (end < pending.length && pending[end].way === way && end - start < base.session.rules.limits.rows) end++;
    const size = way === 'alone' ? 1 : yield* batchSize(base.call, pending.slice(start, end), 0, { mixes });
    groups.push({ writing: base.of(mapping), way, rows: rowsOf(pending.slice(start, (start += size))) });
  }
  base.expectAtomic(sum(groups.map(({ writing }) => writing.mapping.tables.length)));
  return groups;
}

function* insertGroup({ writing, rows, way }: Group): Steps<Written[]> {
  if (way === 'returning') return yield* insertBatch(writing, rows);
  // The number of a single row is told for certain.
  if (way === 'alone' || (way === 'counter' && rows.length === 1)) return [yield* insertOne(writing, rows[0])];
  if (way === 'given') yield* ruleOutOlderRows(writing, rows);
  return yield* insertPresuming(writing, rows, way);
}

/** Inserts rows that are within their scopes. What it gives must go through `readStored`. */
export function* insertRows(base: Writing, given: readonly NewRow[]): Steps<Written[]> {
  const pending = yield* prepare(base, given, false);
  const groups = yield* groupsOf(base, pending);
  try {
    const written = (yield* base.together(groups.map(insertGroup))).flat();
    const inOrder = [...written];
    pending.forEach(({ place }, index) => (inOrder[place] = written[index]));
    return inOrder;
  } catch (error) {
    // A row may refer to one that was given before it.
    const breaksConstraint = sqlStateOf(Object(error) as never).startsWith('23');
    if (breaksConstraint && pending.some(({ place }, index) => place !== index)) base.attempt.needed = 'presumed keys';
    throw error;
  }
}

function* insertAll(writing: Writing, pending: NewRows, isUnread: boolean): Steps<unknown[] | number> {
  yield* pending.checkScopes(writing);
  if (isUnread && !pending.awaitsStoredRows) {
    const groups = yield* groupsOf(writing, yield* prepare(writing, pending.rows, true));
    return sum(yield* writing.together(groups.map(insertUnread)));
  }
  const entities = yield* pending.entities(writing, yield* insertRows(writing, pending.rows), false);
  return writing.options.returning === false ? entities.length : entities;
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
  const write = (writing: Writing): Steps<unknown[] | number> => insertAll(writing, pending, isUnread);
  const isOneStatement = (writing: Writing): boolean =>
    rows.length <= writing.session.rules.limits.rows && (isUnread || guardsItself(writing, 'insert'));
  return await runWrite(queries, { needs: pending.needs(), isOneStatement, write }, origin);
}
