import { hierarchyOf } from '../../mapping/hierarchy.js';
import type { Mapping, Table } from '../../mapping/mapping.js';
import type { Steps } from '../../support/steps.js';
import type { Queries } from '../read/queries.js';
import { Arguments } from '../request/arguments.js';
import { fixedValue } from '../request/condition-parts.js';
import { both, keyCondition, parseWhere } from '../request/condition.js';
import { Operator } from '../request/operators.js';
import { encodeChange, encodeRow, type Row, writeError } from '../request/row.js';
import { countAhead, isOperand, matchOfKey, keyPredicate } from './by-key.js';
import { changeRow, tablesIn, updateTable } from './change-rows.js';
import { type Kept, keptInScope } from './kept-in-scope.js';
import {
  countMatches,
  expectOneAtMost,
  type KeyCells,
  latestOf,
  type Match,
  resolveMatches,
  wherePredicate,
  type Predicate,
} from './matches.js';
import { type Cells, ownRows, type OwnWrite, type Within } from './own-rows.js';
import { entityReader } from './returned-rows.js';
import { needsOf, runWrite } from './run-write.js';
import { needCells, toStoredCells } from './stored-cells.js';
import type { Writing } from './writing.js';
import { entitiesWhere, entityOf, readStored, type Written } from './written.js';

/** Takes the key out of the changes. It may be there, as in a spread entity, but only as the condition has it. */
function takeKey(mapping: Mapping, row: Row, { args, where }: Predicate): void {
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
  readonly misfits?: Predicate;
}

/** The discriminator may be among the changes too, but must be the one that each row has. */
function parseChanges(queries: Queries, changes: unknown, predicate: Predicate): ParsedChanges {
  const { session, mapping } = queries;
  const row = encodeRow(mapping, changes, session.dialect.encoding, encodeChange);
  takeKey(mapping, row, predicate);
  const { discriminator } = hierarchyOf(mapping) ?? {};
  if (!discriminator || !row.delete(discriminator)) return { row };
  const { property } = discriminator;
  const claimed = (changes as Record<string, unknown>)[property];
  const args = new Arguments(session);
  args.key = `misfits ${predicate.args.key}`;
  args.values.push(...predicate.args.values);
  const differs = new Operator('<>', claimed);
  const isOther = claimed === null ? differs : new Operator('or', [differs, null]);
  return { row, misfits: { args, where: both(predicate.where, parseWhere(args, mapping, { [property]: isOther })) } };
}

function* checkChanges(writing: Writing, predicate: Predicate, { row, misfits }: ParsedChanges): Steps<Kept> {
  const { mapping } = writing;
  if (misfits && (yield* countMatches(writing, misfits)) > 0)
    throw writeError(
      mapping,
      hierarchyOf(mapping)?.discriminator?.property ?? '',
      'an update cannot change the subtype.',
    );
  return yield* keptInScope(writing, predicate, row);
}

/** Reads the entity as it is after every trigger. `write` is given if the update had anything to write. */
function* readBack(writing: Writing, predicate: Predicate, write?: OwnWrite): Steps<readonly unknown[]> {
  const { args, scope } = predicate;
  const hasKey = keyCondition(writing.mapping);
  function* read({ name, where }: Within): Steps<(readonly unknown[])[]> {
    const plain = entitiesWhere(writing, name + args.key, both(where, hasKey), false);
    return [(yield* writing.run(write ? latestOf(writing, plain) : plain, args)).rows];
  }
  const [rows] = yield* write ? ownRows(writing, scope, [write], read) : read({ name: 'scope', where: scope });
  return rows;
}

export function update(queries: Queries, id: unknown, given: unknown, origin: Error): Promise<unknown> {
  const { mapping, options } = queries;
  const predicate = keyPredicate(queries, id);
  const changes = parseChanges(queries, given, predicate);
  const tables = tablesIn(changes.row, mapping);

  return runWrite(queries, needCells(needsOf(queries, predicate), mapping, [changes.row]), origin, function* (writing) {
    writing.expectAtomic(tables.length);
    if (hierarchyOf(mapping) && (yield* countAhead(writing, predicate)) === 0) return undefined;
    const { confirm } = yield* checkChanges(writing, predicate, changes);
    const match = yield* matchOfKey(writing, predicate);
    const updated = match && (yield* changeRow(writing, match, new Map(changes.row), 'entity'));
    if (!updated) return undefined;
    if (confirm) yield* confirm();

    const [returned] = updated.entityRows ?? [];
    const write = { row: returned, cells: changes.row };
    const found = yield* readBack(writing, predicate, tables.length > 0 ? write : undefined);
    // The update may have taken the row out of a view, or out of the scope that told it from others.
    if (returned === undefined || !predicate.scope) expectOneAtMost(mapping, found.length);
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
function* changeAll(writing: Writing, predicate: Predicate, matches: readonly Match[], row: Row): Steps<number> {
  const { mapping } = writing;
  const { returning, redirects } = writing.facts.table(mapping.tables[0]);
  yield* toStoredCells(writing, [row]);
  const tables = tablesIn(row, mapping);
  const tells = returning.includes('update') || (writing.countsRows && !redirects);
  const ahead = tables.length === 1 && tells ? 0 : yield* countMatches(writing, predicate, { latest: true });
  function* change(match: Match, table: Table): Steps<number> {
    const { count = 0 } = yield* updateTable(writing, table, match, row, [], 'count');
    return table === tables[0] ? count : 0;
  }
  const counts = yield* writing.together(matches.flatMap((match) => tables.map((table) => change(match, table))));
  const counted = counts.reduce((sum, count) => sum + count, 0);
  return Math.max(ahead, counted);
}

/** Brings those of the entities that the identity map holds up to date. */
function* refresh(writing: Writing, keys: KeyCells, cells: Cells): Steps<void> {
  const { mapping, options } = writing;
  const reader = entityReader(writing);
  const known = keys.filter((key) => options.identity?.holds(mapping, reader.keyOf(mapping.key, key)));
  const written = known.map((key): Written => ({ writing, key, cells }));
  yield* readStored(written, true);
  for (const [index, each] of written.entries()) {
    // The update may have taken the row out of a view.
    if (each.row === undefined) options.identity?.evict(mapping, reader.keyOf(mapping.key, known[index]));
    else entityOf(each);
  }
}

export function updateWhere(queries: Queries, where: unknown, given: unknown, origin: Error): Promise<number> {
  const { mapping } = queries;
  const predicate = wherePredicate(queries, where, 'updateWhere');
  const changes = parseChanges(queries, given, predicate);
  // Such a call may be writing back what it read, which must leave those cells as they are.
  const isOneRow =
    mapping.key.length > 0 && mapping.key.every((field) => fixedValue(predicate.where, field) !== undefined);

  return runWrite(queries, needCells(needsOf(queries, predicate), mapping, [changes.row]), origin, function* (writing) {
    const row = new Map(changes.row);
    const { predicate: allowed, confirm } = yield* checkChanges(writing, predicate, changes);
    const { matches, keys = [] } = yield* resolveMatches(writing, allowed);
    if (matches.length === 0) return 0;
    writing.expectAtomic(matches.length * tablesIn(row, mapping).length);
    let count: number;
    if (isOneRow && row.size > 0) {
      const updated = yield* changeRow(writing, matches[0], row, 'count');
      // A driver's count may leave out a row that kept its values. But the row was locked, and so did match.
      const isSure =
        !writing.facts.table(mapping.tables[0]).returning.includes('update') &&
        !queries.session.rules.lacks.includes('locks');
      count = updated && (updated.count !== 0 || isSure) ? 1 : 0;
    } else count = yield* changeAll(writing, allowed, matches, row);
    if (confirm) yield* confirm();
    yield* refresh(writing, keys, changes.row);
    return count;
  });
}
