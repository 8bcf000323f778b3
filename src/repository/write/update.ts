import { hierarchyOf } from '../../mapping/hierarchy.js';
import type { Mapping, Table } from '../../mapping/mapping.js';
import type { Steps } from '../../support/steps.js';
import type { Queries } from '../read/queries.js';
import { Arguments } from '../request/arguments.js';
import { fixedValue } from '../request/condition-parts.js';
import { both, parseWhere } from '../request/condition.js';
import { Operator } from '../request/operators.js';
import { encodeChange, encodeRow, type Row, writeError } from '../request/row.js';
import { countAhead, isOperand, keyCondition, matchOfKey, seekKey } from './by-key.js';
import { changeRow, tablesIn, updateTable } from './change-rows.js';
import { type Kept, keptInScope } from './kept-in-scope.js';
import {
  countLatest,
  countOf,
  expectOneAtMost,
  type KeyCells,
  latestOf,
  type Match,
  reach,
  seekWhere,
  type Sought,
} from './matches.js';
import { type Cells, ownRows, type OwnWrite, type Within } from './own-rows.js';
import { entityReader } from './returned-rows.js';
import { toStoredCells } from './stored-cells.js';
import { runWrite, type WriteConnection } from './write-connection.js';
import { entityOf, readStored, type Written } from './written.js';

/** Takes the key out of the changes. It may be there, as in a spread entity, but only as the condition has it. */
function takeKey(mapping: Mapping, row: Row, { args, where }: Sought): void {
  for (const field of mapping.key) {
    const index = row.has(field) ? fixedValue(where, field) : undefined;
    if (row.has(field) && (index === undefined || !isOperand(field, row.get(field), args.values[index])))
      throw writeError(mapping, field.path, 'an update cannot change the key.');
    row.delete(field);
  }
}

interface ParsedChanges {
  readonly row: Row;
  /** If they name a subtype: the entities sought that are of another. */
  readonly misfits?: Sought;
}

/** The discriminator may be among the changes too, but must be the one that each row has. */
function parseChanges(queries: Queries, changes: unknown, sought: Sought): ParsedChanges {
  const { session, mapping } = queries;
  const row = encodeRow(mapping, changes, session.dialect.encoding, encodeChange);
  takeKey(mapping, row, sought);
  const { discriminator } = hierarchyOf(mapping) ?? {};
  if (!discriminator || !row.delete(discriminator)) return { row };
  const { property } = discriminator;
  const claimed = (changes as Record<string, unknown>)[property];
  const args = new Arguments(session);
  args.key = `misfits ${sought.args.key}`;
  args.values.push(...sought.args.values);
  const differs = new Operator('<>', claimed);
  const isOther = claimed === null ? differs : new Operator('or', [differs, null]);
  return { row, misfits: { args, where: both(sought.where, parseWhere(args, mapping, { [property]: isOther })) } };
}

function* checkChanges(
  held: WriteConnection,
  queries: Queries,
  sought: Sought,
  { row, misfits }: ParsedChanges,
): Steps<Kept> {
  const { mapping } = queries;
  if (misfits && (yield* held.readNumber(countOf(queries, misfits))) > 0)
    throw writeError(
      mapping,
      hierarchyOf(mapping)?.discriminator?.property ?? '',
      'an update cannot change the subtype.',
    );
  return yield* keptInScope(held, queries, sought, row);
}

/** Reads the entity as it is after every trigger. `write` is given if the update had anything to write. */
function* readBack(
  held: WriteConnection,
  queries: Queries,
  sought: Sought,
  write?: OwnWrite,
): Steps<readonly unknown[]> {
  const { args, scope } = sought;
  const hasKey = keyCondition(queries.mapping);
  function* read({ name, where }: Within): Steps<(readonly unknown[])[]> {
    const plain = queries.findWhere(name + args.key, both(where, hasKey), false);
    return [(yield* held.run(write ? latestOf(queries, plain) : plain, args)).rows];
  }
  const [rows] = yield* write ? ownRows(held, queries, scope, [write], read) : read({ name: 'scope', where: scope });
  return rows;
}

export function update(queries: Queries, id: unknown, given: unknown, origin: Error): Promise<unknown> {
  const { mapping, options } = queries;
  const sought = seekKey(queries, id);
  const changes = parseChanges(queries, given, sought);
  const tables = tablesIn(changes.row, mapping);

  return runWrite(queries, origin, function* (held) {
    held.expectAtomic(mapping, tables.length);
    if (hierarchyOf(mapping) && (yield* countAhead(held, queries, sought)) === 0) return undefined;
    const { confirm } = yield* checkChanges(held, queries, sought, changes);
    const match = yield* matchOfKey(held, queries, sought);
    const updated = match && (yield* changeRow(held, queries, match, new Map(changes.row), 'entity'));
    if (!updated) return undefined;
    if (confirm) yield* confirm();

    const [returned] = updated.entityRows ?? [];
    const write = { row: returned, cells: changes.row };
    const found = yield* readBack(held, queries, sought, tables.length > 0 ? write : undefined);
    // The update may have taken the row out of a view, or out of the scope that told it from others.
    if (returned === undefined || !sought.scope) expectOneAtMost(mapping, found.length);
    const stored = found.length === 1 ? found[0] : returned;
    if (stored === undefined && updated.count) {
      throw writeError(
        mapping,
        '',
        'its key no longer finds the row. Does a trigger change the key, or a view hide the row?',
      );
    }
    return stored === undefined ? undefined : entityReader(queries).objects([stored], options.identity)[0];
  });
}

/** Gives how many entities matched. */
function* changeAll(
  held: WriteConnection,
  queries: Queries,
  sought: Sought,
  matches: readonly Match[],
  row: Row,
): Steps<number> {
  const { mapping } = queries;
  const { returning, redirects } = yield* held.writesOf(mapping.tables[0]);
  yield* toStoredCells(held, queries, [row]);
  const tables = tablesIn(row, mapping);
  const tells = returning.update || (held.countsRows && !redirects);
  const ahead = tables.length === 1 && tells ? 0 : yield* countLatest(held, queries, sought);
  function* change(match: Match, table: Table): Steps<number> {
    const { count = 0 } = yield* updateTable(held, queries, table, match, row, [], 'count');
    return table === tables[0] ? count : 0;
  }
  const counts = yield* held.together(matches.flatMap((match) => tables.map((table) => change(match, table))));
  const counted = counts.reduce((sum, count) => sum + count, 0);
  return Math.max(ahead, counted);
}

/** Brings those of the entities that the identity map holds up to date. */
function* refresh(held: WriteConnection, queries: Queries, keys: KeyCells, cells: Cells): Steps<void> {
  const { mapping, options } = queries;
  const reader = entityReader(queries);
  const known = keys.filter((key) => options.identity?.holds(mapping, reader.keyOf(mapping.key, key)));
  const written = known.map((key): Written => ({ queries, key, cells }));
  yield* readStored(held, written, true);
  for (const [index, each] of written.entries()) {
    // The update may have taken the row out of a view.
    if (each.row === undefined) options.identity?.evict(mapping, reader.keyOf(mapping.key, known[index]));
    else entityOf(each);
  }
}

export function updateWhere(queries: Queries, where: unknown, given: unknown, origin: Error): Promise<number> {
  const { mapping } = queries;
  const sought = seekWhere(queries, where, 'updateWhere');
  const changes = parseChanges(queries, given, sought);
  const row = new Map(changes.row);
  // Such a call may be writing back what it read, which must leave those cells as they are.
  const isOneRow =
    mapping.key.length > 0 && mapping.key.every((field) => fixedValue(sought.where, field) !== undefined);

  return runWrite(queries, origin, function* (held) {
    const { sought: allowed, confirm } = yield* checkChanges(held, queries, sought, changes);
    const { matches, keys = [] } = yield* reach(held, queries, allowed);
    if (matches.length === 0) return 0;
    held.expectAtomic(mapping, matches.length * tablesIn(row, mapping).length);
    let count: number;
    if (isOneRow && row.size > 0) {
      const updated = yield* changeRow(held, queries, matches[0], row, 'count');
      // Where the count may leave out a row that kept its values, the row was locked, and so did match.
      count = updated && (updated.count !== 0 || queries.session.forms.countsChangedRows) ? 1 : 0;
    } else count = yield* changeAll(held, queries, allowed, matches, row);
    if (confirm) yield* confirm();
    yield* refresh(held, queries, keys, changes.row);
    return count;
  });
}
