import { hierarchyOf } from '../../mapping/hierarchy.js';
import type { ColumnField, Mapping, Table } from '../../mapping/mapping.js';
import type { Steps } from '../../support/steps.js';
import type { Queries } from '../read/queries.js';
import { keyParts } from '../request/condition.js';
import { encodeChange, encodeRow, type Row, Unwritable, writeError } from '../request/row.js';
import { endingIn, updateStatement } from '../sql/write-statements.js';
import { countAhead, expectOneAtMost, keyOfOperand, keyValues } from './by-key.js';
import { columnReader, entityReader, pathsOf, type RowReader } from './returned-rows.js';
import { toStoredCells } from './stored-cells.js';
import { checkDecimals, fieldsIn, longDecimals, writeRows } from './table-write.js';
import { dropUnchanged } from './unchanged.js';
import { runWrite, type WriteConnection } from './write-connection.js';

/** Takes the key out of the changes. It may be there, as in a spread entity, but cannot differ. */
function takeKey(mapping: Mapping, row: Row, key: readonly unknown[]): void {
  mapping.key.forEach((field, part) => {
    const given = row.get(field);
    const identify = (value: unknown): string => String(keyOfOperand(field.codec, value));
    if (row.has(field) && identify(given instanceof Unwritable ? given.operand : given) !== identify(key[part])) {
      throw writeError(mapping, field.path, 'an update cannot change the key.');
    }
    row.delete(field);
  });
}

/** The discriminator may be among the changes too, but must be the one that the row has. */
function* checkSubtype(
  held: WriteConnection,
  queries: Queries,
  id: unknown,
  { property }: ColumnField,
  claimed: unknown,
): Steps<void> {
  const { mapping } = queries;
  const key = keyParts(mapping, id).map((part, index) => [mapping.key[index].property, part] as const);
  const where = { ...Object.fromEntries(key), [property]: claimed };
  if ((yield* held.readNumber(queries.count({ where }, true))) === 0) {
    throw writeError(mapping, property, 'an update cannot change the subtype.');
  }
}

interface Updated {
  /** How many rows it changed, if the database tells. */
  readonly count: number | undefined;
  /** Every column of the entity, if RETURNING gave them. */
  readonly entityRows?: readonly unknown[];
}

function* updateTable(
  held: WriteConnection,
  queries: Queries,
  table: Table,
  row: Row,
  kept: readonly ColumnField[],
  key: readonly unknown[],
): Steps<Updated> {
  const { session, mapping } = queries;
  const { returning, redirects } = yield* held.writesOf(table);
  const fields = fieldsIn(row, table);
  const checked = returning.update ? longDecimals(session, row, table) : [];
  const returnsEntity = returning.update && !hierarchyOf(mapping);
  let reader: RowReader | undefined;
  if (returnsEntity) reader = entityReader(queries);
  else if (checked.length > 0) reader = columnReader(queries, checked);

  const statement = queries.cached(`update ${returnsEntity}${[fields, kept, checked].map(pathsOf).join()}`, () =>
    updateStatement(session, mapping, table, fields, kept, reader?.plan),
  );
  const { rows, affectedRows } = yield* writeRows(held, queries, statement, fields, [row], key);
  if (!reader) return { count: redirects || affectedRows === undefined ? undefined : Number(affectedRows) };
  checkDecimals(queries, checked, row, reader, rows);
  return { count: rows.length, entityRows: returnsEntity ? rows : undefined };
}

/** Reads the entity as it is after every trigger. */
function* readBack(held: WriteConnection, queries: Queries, id: unknown, wrote: boolean): Steps<readonly unknown[]> {
  const { segment, values } = queries.findById(id);
  const { latestVersion } = queries.session.forms;
  const statement =
    wrote && latestVersion
      ? queries.cached('latest by id', () => endingIn(segment.statement, latestVersion))
      : segment.statement;
  return (yield* held.run(statement, { values })).rows;
}

export function update(queries: Queries, id: unknown, changes: unknown, origin: Error): Promise<unknown> {
  const { session, mapping, options } = queries;
  const key = keyValues(queries, id);
  const row = encodeRow(mapping, changes, session.dialect.encoding, encodeChange);
  takeKey(mapping, row, key);
  const hierarchy = hierarchyOf(mapping);
  const discriminator =
    hierarchy?.discriminator && row.delete(hierarchy.discriminator) ? hierarchy.discriminator : undefined;
  const tables = mapping.tables.filter((table) => fieldsIn(row, table).length > 0);

  return runWrite(queries, origin, function* (held) {
    held.expectAtomic(mapping, tables.length);
    if (hierarchy && (yield* countAhead(held, queries, id)) === 0) return undefined;
    if (discriminator)
      yield* checkSubtype(
        held,
        queries,
        id,
        discriminator,
        (changes as Record<string, unknown>)[discriminator.property],
      );

    const kept = new Map<Table, ColumnField[]>();
    for (const table of tables) {
      const columns = yield* dropUnchanged(held, queries, table, row, key);
      if (!columns && !hierarchy) return undefined;
      kept.set(table, columns ?? []);
    }
    yield* toStoredCells(held, queries, [row]);

    let updated: Updated = { count: undefined };
    for (const table of tables.filter((each) => fieldsIn(row, each).length > 0)) {
      updated = yield* updateTable(held, queries, table, row, kept.get(table) ?? [], key);
      expectOneAtMost(mapping, updated.count ?? 0);
    }
    if (updated.entityRows?.length === 0) return undefined;

    const found = yield* readBack(held, queries, id, tables.length > 0);
    expectOneAtMost(mapping, found.length);
    // The update may have taken the row out of a view.
    const [stored] = found.length > 0 ? found : (updated.entityRows ?? []);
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
