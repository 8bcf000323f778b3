import { hierarchyOf, tablesOf } from '../../mapping/hierarchy.js';
import type { ColumnField, Mapping, Table } from '../../mapping/mapping.js';
import type { Steps } from '../../support/steps.js';
import { Addend, type Row } from '../request/row.js';
import { type Assignments, updateStatement } from '../sql/write-statements.js';
import { expectOneAtMost, type Match } from './matches.js';
import { columnReader, entityReader, pathsOf, RowReader } from './returned-rows.js';
import { toStoredCells } from './stored-cells.js';
import { checkDecimals, fieldsIn, longDecimals, writeRows } from './table-write.js';
import { dropUnchanged } from './unchanged.js';
import type { Writing } from './writing.js';

// What every update does once it knows its rows.

export interface Updated {
  /** How many rows it matched, if the database tells. */
  readonly count: number | undefined;
  /** Every column of the entity, if RETURNING gave them. */
  readonly entityRows?: readonly unknown[];
}

/** What an update should give back where it can: the entity, or a row to count. */
type Wanted = 'entity' | 'count';

export function assignmentsOf(
  row: Row,
  fields: readonly ColumnField[],
  kept: readonly ColumnField[],
  first: number,
): Assignments {
  return { fields, first, kept, incremented: fields.filter((field) => row.get(field) instanceof Addend) };
}

export const nameOfAssignments = ({ fields, incremented, kept }: Assignments): string =>
  [fields, incremented, kept].map(pathsOf).join();

/** `row` holds stored cells. */
export function* updateTable(
  writing: Writing,
  table: Table,
  match: Match,
  row: Row,
  kept: readonly ColumnField[],
  wanted: Wanted,
): Steps<Updated> {
  const { mapping } = writing;
  const { returning, redirects } = writing.facts.table(table);
  const returns = returning.includes('update');
  const fields = fieldsIn(row, table);
  const checked = returns ? longDecimals(writing, row, table) : [];
  const returnsEntity = wanted === 'entity' && returns && !hierarchyOf(mapping);
  let reader: RowReader | undefined;
  if (returnsEntity) reader = entityReader(writing);
  else if (checked.length > 0) reader = columnReader(writing, checked);
  else if (wanted === 'count' && returns && (redirects || !writing.countsRows))
    reader = columnReader(writing, fields.slice(0, 1));

  const assignments = assignmentsOf(row, fields, kept, match.values.length);
  const name = `update ${returnsEntity} ${reader !== undefined}${nameOfAssignments(assignments)}${pathsOf(checked)}${match.name}`;
  const statement = writing.planned(name, (context) =>
    updateStatement(context, mapping, table, match.filter, assignments, reader?.plan),
  );
  const { rows, affectedRows, matchedRows = affectedRows } = yield* writeRows(writing, statement, fields, [row], match);
  if (!reader) return { count: redirects || matchedRows === undefined ? undefined : Number(matchedRows) };
  checkDecimals(writing, checked, row, reader, rows);
  return { count: rows.length, entityRows: returnsEntity ? rows : undefined };
}

export const tablesIn = (row: Row, { tables }: Mapping): Table[] =>
  tables.filter((table) => fieldsIn(row, table).length > 0);

/** Locks one entity, and writes the values of `row` that differ from its own. Gives undefined if there is no such entity. */
export function* changeRow(writing: Writing, match: Match, row: Row, wanted: Wanted): Steps<Updated | undefined> {
  const { mapping } = writing;
  const kept = new Map<Table, ColumnField[]>();
  for (const table of tablesIn(row, mapping)) {
    const columns = yield* dropUnchanged(writing, table, row, match);
    if (!columns && tablesOf(mapping).length === 1) return undefined;
    kept.set(table, columns ?? []);
  }
  yield* toStoredCells(writing, [row]);

  function* updateOne(table: Table): Steps<Updated> {
    const result = yield* updateTable(writing, table, match, row, kept.get(table) ?? [], wanted);
    expectOneAtMost(mapping, result.count ?? 0);
    return result;
  }
  const updated = (yield* writing.together(tablesIn(row, mapping).map(updateOne))).at(-1) ?? { count: undefined };
  return updated.entityRows?.length === 0 ? undefined : updated;
}
