import type { SelectQueryNode } from 'kysely';
import { mapNodes, type Inputs, type Sql } from '../../dialects/sql-nodes.js';
import { tablesOf } from '../../mapping/hierarchy.js';
import type { ColumnField, Mapping, Table } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import { idOf } from '../../support/object-id.js';
import type { Steps } from '../../support/steps.js';
import { tableNode } from '../kysely/nodes.js';
import { Session } from '../kysely/session.js';
import type { Statement } from '../kysely/statement.js';
import { keyBatches } from '../read/key-batches.js';
import { Queries } from '../read/queries.js';
import type { Count } from '../read/scalar.js';
import { Arguments } from '../request/arguments.js';
import { conjuncts, constantOf, partsIn } from '../request/condition-parts.js';
import { both, type Condition, parseScope, parseWhere } from '../request/condition.js';
import { writeError } from '../request/row.js';
import { endingIn, seeingLatest } from '../sql/locks.js';
import { hasCells, keyIn, meets, type RowFilter } from '../sql/row-filters.js';
import { cellsStatement, keysStatement } from '../sql/write-statements.js';
import { columnReader, pathsOf, RowReader } from './returned-rows.js';
import { WriteConnection } from './write-connection.js';

// Which rows a write is about: as a condition on the entity, and then as a filter that each of its tables can take.

/** The entities that meet a condition, which holds the call's scopes. */
export interface Sought {
  readonly args: Arguments;
  readonly where: Condition;
  readonly scope?: Condition;
}

export interface Match extends Inputs {
  /** For a cache key. */
  readonly name: string;
  readonly filter: RowFilter;
}

export function seekWhere(queries: Queries, given: unknown, method: string): Sought {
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

export const countOf = (queries: Queries, { args, where }: Sought): Count => queries.countWhere(args, where);

/** A select that sees rows as a write would. */
export function latestOf(queries: Queries, statement: Statement): Statement {
  const { forms } = queries.session;
  if (!forms.latestVersion) return statement;
  return queries.cached(`latest ${idOf(statement)}`, () => seeingLatest(forms, statement));
}

/** Counts the rows that a write would see. */
export function* countLatest(held: WriteConnection, queries: Queries, sought: Sought): Steps<number> {
  const { statement, values } = countOf(queries, sought);
  return yield* held.readNumber({ statement: latestOf(queries, statement), values });
}

/** The condition itself, if a write can take it. MySQL refuses one that reads the table being written. */
export function directMatch({ mapping, session }: Queries, { args, where }: Sought): Match | undefined {
  const [table, ...more] = tablesOf(mapping);
  const readsTable = partsIn(where, true).some(
    (part) => part.kind === 'some' && part.link.target.tables.some(({ name }) => name === table.name),
  );
  if (more.length > 0 || (readsTable && mapping.key.length > 0 && !session.forms.writeMayReadItsTable))
    return undefined;
  return { name: `where ${args.key}`, values: args.values, filter: meets(mapping, where) };
}

/** The cells of a key for each row. */
export type KeyCells = readonly (readonly unknown[])[];

export function* matchesByKeys(held: WriteConnection, { session, mapping }: Queries, cells: KeyCells): Steps<Match[]> {
  const lists = mapping.key.map((_field, part) => cells.map((key) => key[part]));
  const batches = yield* keyBatches(session.forms, held.lookups, lists);
  return batches.map((keys) => ({ name: 'key cells', values: [], keys, filter: hasCells(mapping) }));
}

/** A match by key, held to the values that the scope fixes, since a key may be unique only among those. */
export function withinScope({ mapping }: Queries, { args, scope }: Sought, match: Match): Match {
  const parts = conjuncts(scope).filter(({ kind }) => kind === '=' || kind === 'in');
  if (parts.length === 0 || tablesOf(mapping).length > 1) return match;
  const fixed = meets(mapping, { kind: 'and', parts });
  const filter: RowFilter = (builder, table) => [...match.filter(builder, table), ...fixed(builder, table)];
  return { name: `${match.name} within ${args.key}`, values: args.values, keys: match.keys, filter };
}

function* lockOf(held: WriteConnection, table: Table): Steps<Sql | undefined> {
  return (yield* held.lookups.storedTable(tableNode(table, held.session.plugins.schema))).lock;
}

function locking({ forms }: Session, statement: Statement, lock: Sql | undefined): Statement {
  if (forms.latestVersion) return seeingLatest(forms, statement);
  if (!lock) return statement;
  const { where } = statement.node as SelectQueryNode;
  let hasSubquery = false;
  mapNodes(where, ({ kind }) => void (hasSubquery ||= kind === 'SelectQueryNode'));
  return endingIn(statement, (hasSubquery && forms.lockWithSubquery) || lock);
}

/** Locks the rows of one table, and reads some of their columns. */
export function* readLocked(
  held: WriteConnection,
  queries: Queries,
  table: Table,
  match: Match,
  fields: readonly ColumnField[],
): Steps<{ reader: RowReader; rows: readonly unknown[] }> {
  const { session, mapping } = queries;
  const reader = columnReader(queries, fields);
  const lock = yield* lockOf(held, table);
  const name = `locked ${lock !== undefined}${tablesOf(mapping).indexOf(table)}${pathsOf(fields)}${match.name}`;
  const statement = queries.cached(name, () =>
    locking(session, cellsStatement(session, table, match.filter, reader.plan), lock),
  );
  return { reader, rows: (yield* held.run(statement, match)).rows };
}

/** Locks the entities that are sought, and gives their keys. */
export function* lockedKeys(held: WriteConnection, queries: Queries, { args, where }: Sought): Steps<KeyCells> {
  const { session, mapping } = queries;
  const { key } = mapping;
  const tables = tablesOf(mapping);
  const reader = columnReader(queries, key);
  const lock = yield* lockOf(held, tables[0]);
  const atOnce = tables.length === 1 ? lock : undefined;
  const statement = queries.cached(`keys ${atOnce !== undefined}${args.key}`, () =>
    locking(session, keysStatement(session, mapping, where, reader.plan), atOnce),
  );
  function* read(): Steps<KeyCells> {
    return (yield* held.run(statement, args)).rows.map((row) => reader.cells(row, key));
  }
  const found = yield* read();
  if (found.some((cells) => cells.includes(null)))
    throw writeError(mapping, '', 'a row that it matches has NULL in its key.');
  if (!lock || atOnce || session.forms.latestVersion) return found;

  // The rows of an outer join cannot be locked. So lock each table's, and then see which still match.
  for (const match of yield* matchesByKeys(held, queries, found)) {
    for (const table of tables) yield* readLocked(held, queries, table, match, keyIn(mapping, table));
  }
  const locked = new Set(found.map((cells) => reader.keyOf(key, cells)));
  return (yield* read()).filter((cells) => locked.has(reader.keyOf(key, cells)));
}

/** How a write by condition reaches its rows. `keys` are given if they had to be read, and then the rows are locked. */
export function* reach(
  held: WriteConnection,
  queries: Queries,
  sought: Sought,
): Steps<{ matches: Match[]; keys?: KeyCells }> {
  const { mapping, options } = queries;
  const direct = directMatch(queries, sought);
  if (direct && !options.identity?.holds(mapping)) return { matches: [direct] };
  // With no lock, a row could stop matching between the read of its key and the write.
  if (!direct) held.expectTransaction(mapping, 2);
  const keys = yield* lockedKeys(held, queries, sought);
  if (keys.length === 0) return { matches: [], keys };
  if (direct) return { matches: [direct], keys };
  const matches = (yield* matchesByKeys(held, queries, keys)).map((match) => withinScope(queries, sought, match));
  // They must not lead to more rows than the condition did.
  let reached = 0;
  for (const match of matches)
    reached += (yield* readLocked(held, queries, mapping.tables[0], match, mapping.key)).rows.length;
  if (reached > keys.length) expectOneAtMost(mapping, reached - keys.length + 1);
  return { matches, keys };
}

export function expectOneAtMost({ name }: Mapping, count: number): void {
  if (count <= 1) return;
  const message = `The key of ${name} matches ${count} rows, and a write by key may touch one. Mark columns that are unique with .key(), and map a timestamp key with { exact: true }.`;
  throw new RowplanError('GRAPH_AMBIGUOUS', message, { entity: name });
}
