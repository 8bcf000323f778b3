import type { SelectQueryNode } from 'kysely';
import { mapNodes, type Inputs, type Sql } from '../../dialects/sql-nodes.js';
import { tablesOf } from '../../mapping/hierarchy.js';
import type { ColumnField, Mapping, Table } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import { idOf } from '../../support/object-id.js';
import type { Steps } from '../../support/steps.js';
import type { PlanContext } from '../kysely/shape.js';
import type { Statement } from '../kysely/statement.js';
import { keyBatches } from '../read/key-batches.js';
import { Queries } from '../read/queries.js';
import { Arguments } from '../request/arguments.js';
import { conjuncts, constantOf, fixedValue, partsIn } from '../request/condition-parts.js';
import { both, type Condition, parseScope, parseWhere } from '../request/condition.js';
import { writeError } from '../request/row.js';
import { endingIn, seeingLatest } from '../sql/locks.js';
import { hasCells, keyIn, meets, type RowFilter } from '../sql/row-filters.js';
import { cellsStatement, keysStatement } from '../sql/write-statements.js';
import { columnReader, pathsOf, RowReader } from './returned-rows.js';
import type { Writing } from './writing.js';

// Which rows a write is about: as a condition on the entity, and then as a filter that each of its tables can take.

/** The entities that meet a condition, which holds the call's scopes. */
export interface Predicate {
  readonly args: Arguments;
  readonly where: Condition;
  readonly scope?: Condition;
}

export interface Match extends Inputs {
  /** For a cache key. */
  readonly name: string;
  readonly filter: RowFilter;
  /** Where it fixes the key and has a subquery: the same without its subqueries. */
  readonly wider?: Match;
}

export function wherePredicate(queries: Queries, given: unknown, method: string): Predicate {
  const { mapping } = queries;
  const args = queries.arguments();
  const own = given === undefined ? undefined : parseWhere(args, mapping, given);
  if (!own || constantOf(own) === true) {
    const message = `${method} of ${mapping.name} needs a condition, and this one is ${own ? 'empty' : 'undefined'}. For every row, write one that says so, such as op.ne(null) on the key.`;
    throw new RowplanError('CONDITION_INVALID', message, { entity: mapping.name });
  }
  const scope = parseScope(args, mapping);
  return { args, where: both(scope, own), scope };
}

/** A select that sees rows as a write would. */
export function latestOf(queries: Queries, statement: Statement): Statement {
  const { rules } = queries.session;
  if (!rules.latestVersion) return statement;
  return queries.cached(`latest ${idOf(statement)}`, () => seeingLatest(rules, statement));
}

/** With `latest`, it counts the rows that a write would see. With `first`, it stops at one. */
export function countMatches(
  writing: Writing,
  { args, where }: { readonly args: Pick<Arguments, 'key' | 'values'>; readonly where: Condition },
  { latest = false, first = false } = {},
): Steps<number> {
  const statement = writing.countWhere(args, where, first).shape.planFor(writing.facts);
  return writing.readNumber(latest ? latestOf(writing, statement) : statement, args.values);
}

/** The condition itself, if a write can take it. MySQL refuses one that reads the table being written. */
export function directMatch({ mapping, session }: Queries, { args, where }: Predicate): Match | undefined {
  const [table, ...more] = tablesOf(mapping);
  const readsTable = partsIn(where, true).some(
    (part) => part.kind === 'some' && part.link.target.tables.some(({ name }) => name === table.name),
  );
  if (more.length > 0 || (readsTable && mapping.key.length > 0 && !session.rules.writeMayReadItsTable))
    return undefined;
  const match = { name: `where ${args.key}`, values: args.values, filter: meets(mapping, where) };
  if (!session.rules.lacks.includes('write locks with subqueries')) return match;
  const parts = conjuncts(where).filter((part) => !partsIn(part, true).some(({ kind }) => kind === 'some'));
  const fixesKey = mapping.key.length > 0 && mapping.key.every((field) => fixedValue(where, field) !== undefined);
  if (!fixesKey || parts.length === conjuncts(where).length) return match;
  return { ...match, wider: { ...match, name: `wider ${args.key}`, filter: meets(mapping, { kind: 'and', parts }) } };
}

/** The cells of a key for each row. */
export type KeyCells = readonly (readonly unknown[])[];

export function* matchesByKeys({ call, mapping }: Writing, cells: KeyCells): Steps<Match[]> {
  const lists = mapping.key.map((_field, part) => cells.map((key) => key[part]));
  const batches = yield* keyBatches(call, lists);
  return batches.map((keys) => ({ name: 'key cells', values: [], keys, filter: hasCells(mapping) }));
}

/** A match by key, held to the values that the scope fixes, since a key may be unique only among those. */
export function withinScope({ mapping }: Queries, { args, scope }: Predicate, match: Match): Match {
  const parts = conjuncts(scope).filter(({ kind }) => kind === '=' || kind === 'in');
  if (parts.length === 0 || tablesOf(mapping).length > 1) return match;
  const fixed = meets(mapping, { kind: 'and', parts });
  const filter: RowFilter = (builder, table) => [...match.filter(builder, table), ...fixed(builder, table)];
  return { name: `${match.name} within ${args.key}`, values: args.values, keys: match.keys, filter };
}

/** A select of one table, as it must be written to lock the rows that a write will change. */
export function locking({ rules, facts }: PlanContext, table: Table, statement: Statement): Statement {
  if (rules.latestVersion) return seeingLatest(rules, statement);
  let hasSubquery = false;
  mapNodes((statement.node as SelectQueryNode).where, ({ kind }) => void (hasSubquery ||= kind === 'SelectQueryNode'));
  const lock = rules.writeLock(facts.table(table), hasSubquery);
  return lock ? endingIn(statement, lock) : statement;
}

/** The lock to try on a view, where the write can start again without it. */
function viewLockOf({ session, facts, attempt }: Writing, table: Table): Sql | undefined {
  const mayTry = !attempt.protection.isLastTry && !attempt.cautions.includes('view lock');
  return mayTry && facts.table(table).kind === 'view' ? session.rules.viewLock : undefined;
}

/** Whether another writer can change a row that `readLocked` has read. */
export function staysUnlocked(writing: Writing, table: Table): boolean {
  const [{ rules }, stored] = [writing.session, writing.facts.table(table)];
  if (writing.batches || rules.lacks.includes('locks')) return true;
  const needsLock = rules.writeLock({ ...stored, kind: undefined }, false) !== undefined;
  return needsLock && !rules.writeLock(stored, false) && !viewLockOf(writing, table);
}

/** Locks the rows of one table, and reads some of their columns. */
export function* readLocked(
  writing: Writing,
  table: Table,
  match: Match,
  fields: readonly ColumnField[],
): Steps<{ reader: RowReader; rows: readonly unknown[] }> {
  // Two writers that shared a lock on the row would each wait for the other to give it up.
  if (match.wider) yield* readLocked(writing, table, match.wider, writing.mapping.key);
  const reader = columnReader(writing, fields);
  const name = `locked ${tablesOf(writing.mapping).indexOf(table)}${pathsOf(fields)}${match.name}`;
  const viewLock = viewLockOf(writing, table);
  const statement = writing.planned(`${name} ${viewLock !== undefined}`, (context) => {
    const plain = cellsStatement(context, table, match.filter, reader.plan);
    return viewLock ? endingIn(plain, viewLock) : locking(context, table, plain);
  });
  try {
    return { reader, rows: (yield* writing.run(statement, match)).rows };
  } catch (error) {
    if (viewLock && writing.session.diagnose(error) === 'stale facts') writing.attempt.needed = 'view lock';
    throw error;
  }
}

/** Locks the entities that are sought, and gives their keys. */
export function* lockedKeys(writing: Writing, { args, where }: Predicate): Steps<KeyCells> {
  const { session, mapping } = writing;
  const { key } = mapping;
  const tables = tablesOf(mapping);
  const reader = columnReader(writing, key);
  const locksAtOnce = tables.length === 1 || session.rules.latestVersion !== undefined;
  const statement = writing.planned(`keys ${args.key}`, (context) => {
    const plain = keysStatement(context, mapping, where, reader.plan);
    return locksAtOnce ? locking(context, tables[0], plain) : plain;
  });
  function* read(): Steps<KeyCells> {
    return (yield* writing.run(statement, args)).rows.map((row) => reader.cells(row, key));
  }
  const wider = directMatch(writing, { args, where })?.wider;
  if (wider) yield* readLocked(writing, tables[0], wider, key);
  const found = yield* read();
  if (found.some((cells) => cells.includes(null)))
    throw writeError(mapping, '', 'a row that it matches has NULL in its key.');
  if (locksAtOnce || !session.rules.writeLock(writing.facts.table(tables[0]), false)) return found;

  // The rows of an outer join cannot be locked. So lock each table's, and then see which still match.
  for (const match of yield* matchesByKeys(writing, found)) {
    for (const table of tables) yield* readLocked(writing, table, match, keyIn(mapping, table));
  }
  const locked = new Set(found.map((cells) => reader.keyOf(key, cells)));
  return (yield* read()).filter((cells) => locked.has(reader.keyOf(key, cells)));
}

/** How a write by condition reaches its rows. `keys` are given if they had to be read, and then the rows are locked. */
export function* resolveMatches(writing: Writing, predicate: Predicate): Steps<{ matches: Match[]; keys?: KeyCells }> {
  const { mapping, options } = writing;
  const direct = directMatch(writing, predicate);
  if (direct && !options.identity?.holds(mapping)) return { matches: [direct] };
  // With no lock, a row could stop matching between the read of its key and the write.
  if (!direct) writing.expectTransaction(2);
  const keys = yield* lockedKeys(writing, predicate);
  if (keys.length === 0) return { matches: [], keys };
  if (direct) return { matches: [direct], keys };
  const matches = (yield* matchesByKeys(writing, keys)).map((match) => withinScope(writing, predicate, match));
  // They must not lead to more rows than the condition did.
  let reached = 0;
  for (const match of matches)
    reached += (yield* readLocked(writing, mapping.tables[0], match, mapping.key)).rows.length;
  if (reached > keys.length) expectOneAtMost(mapping, reached - keys.length + 1);
  return { matches, keys };
}

export function expectOneAtMost({ name }: Mapping, count: number): void {
  if (count <= 1) return;
  const message = `The key of ${name} matches ${count} rows, and a write by key may touch one. Mark columns that are unique with .key(), and map a timestamp key with { exact: true }.`;
  throw new RowplanError('GRAPH_AMBIGUOUS', message, { entity: name });
}
