import { hierarchyOf, tablesOf } from '../../mapping/hierarchy.js';
import type { ColumnField, Mapping, Table } from '../../mapping/mapping.js';
import type { Steps } from '../../support/steps.js';
import { Queries } from '../read/queries.js';
import { Addend, type Row } from '../request/row.js';
import { type Assignments, updateStatement } from '../sql/write-statements.js';
import { expectOneAtMost, type Match } from './matches.js';
import { columnReader, entityReader, pathsOf, RowReader } from './returned-rows.js';
import { toStoredCells } from './stored-cells.js';
import { checkDecimals, fieldsIn, longDecimals, writeRows } from './table-write.js';
import { dropUnchanged } from './unchanged.js';
import { WriteConnection } from './write-connection.js';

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
  held: WriteConnection,
  queries: Queries,
  table: Table,
  match: Match,
  row: Row,
  kept: readonly ColumnField[],
  wanted: Wanted,
): Steps<Updated> {
  const { session, mapping } = queries;
  const { returning, redirects } = yield* held.writesOf(table);
  const fields = fieldsIn(row, table);
  const checked = returning.update ? longDecimals(session, row, table) : [];
  const returnsEntity = wanted === 'entity' && returning.update && !hierarchyOf(mapping);
  let reader: RowReader | undefined;
  if (returnsEntity) reader = entityReader(queries);
  else if (checked.length > 0) reader = columnReader(queries, checked);
  else if (wanted === 'count' && returning.update && (redirects || !held.countsRows))
    reader = columnReader(queries, fields.slice(0, 1));

  const assignments = assignmentsOf(row, fields, kept, match.values.length);
  const name = `update ${returnsEntity} ${reader !== undefined}${nameOfAssignments(assignments)}${pathsOf(checked)}${match.name}`;
  const statement = queries.cached(name, () =>
    updateStatement(session, mapping, table, match.filter, assignments, reader?.plan),
  );
  const { rows, affectedRows, matchedRows = affectedRows } = yield* writeRows(held, statement, fields, [row], match);
  if (!reader) return { count: redirects || matchedRows === undefined ? undefined : Number(matchedRows) };
  checkDecimals(queries, checked, row, reader, rows);
  return { count: rows.length, entityRows: returnsEntity ? rows : undefined };
}

export const tablesIn = (row: Row, { tables }: Mapping): Table[] =>
  tables.filter((table) => fieldsIn(row, table).length > 0);

/** Locks one entity, and writes the values of `row` that differ from its own. Gives undefined if there is no such entity. */
export function* changeRow(
  held: WriteConnection,
  queries: Queries,
  match: Match,
  row: Row,
  wanted: Wanted,
): Steps<Updated | undefined> {
  const { mapping } = queries;
  const kept = new Map<Table, ColumnField[]>();
  for (const table of tablesIn(row, mapping)) {
    const columns = yield* dropUnchanged(held, queries, table, row, match);
    if (!columns && tablesOf(mapping).length === 1) return undefined;
    kept.set(table, columns ?? []);
  }
  yield* toStoredCells(held, queries, [row]);

  function* updateOne(table: Table): Steps<Updated> {
    const result = yield* updateTable(held, queries, table, match, row, kept.get(table) ?? [], wanted);
    expectOneAtMost(mapping, result.count ?? 0);
    return result;
  }
  const updated = (yield* held.together(tablesIn(row, mapping).map(updateOne))).at(-1) ?? { count: undefined };
  return updated.entityRows?.length === 0 ? undefined : updated;
}
