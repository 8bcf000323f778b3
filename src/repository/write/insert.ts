import { Reading } from '../../hydrate/reading.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { tablesOf } from '../../mapping/hierarchy.js';
import type { Session } from '../kysely/session.js';
import type { Queries } from '../read/queries.js';
import { insertCanReturn } from '../read/scalar.js';
import { encodeNew, type Row, writeError } from '../request/row.js';
import { insertStatement, keyIn } from '../sql/write-statements.js';
import {
  checkDecimals,
  columnsPlan,
  entityPlan,
  fieldsIn,
  longDecimals,
  on,
  pathsOf,
  reload,
  run,
  type Values,
} from './write-steps.js';

/** Inserts into each table of one entity, and reads the entity back by its key. */
async function insertAndReload(queries: Queries, row: Row, canReturn: boolean): Promise<unknown> {
  const { session, mapping } = queries;
  if (mapping.key.length === 0 && !canReturn)
    throw writeError(mapping, '', 'on MySQL an inserted row is read back by its key, and it has none.');
  const written = new Map(row);
  const id: Values = {};
  for (const table of mapping.tables) {
    keyIn(mapping, table).forEach((field, part) => table.joined && written.set(field, written.get(mapping.key[part])));
    const fields = fieldsIn(written, table);
    const checked = longDecimals(session, row).filter((field) => field.table === table);
    const returned = canReturn ? [...new Set([...(table.joined ? [] : mapping.key), ...checked])] : [];
    const write = queries.cached(`insert ${mapping.tables.indexOf(table)}${pathsOf(fields)}${pathsOf(returned)}`, () =>
      insertStatement(session, table, fields, 1, returned.length > 0 ? columnsPlan(queries, returned) : undefined),
    );
    const reading = write.target && new Reading(write.target);
    const { insertId } = await session.execute(
      write.statement,
      { values: fields.map((field) => written.get(field)) },
      reading,
    );
    const stored = reading?.finish()[0] as Values | undefined;
    checkDecimals(mapping, checked, row, stored);
    for (const field of table.joined ? [] : mapping.key) {
      const storage = storageOf(field.codec);
      // AUTO_INCREMENT takes a given 0 for "generate".
      const given =
        Number(written.get(field)) === 0 ? (insertId ?? written.get(field)) : (written.get(field) ?? insertId);
      if (!stored && given === undefined)
        throw writeError(mapping, field.path, 'MySQL reports only AUTO_INCREMENT keys, so give this key a value.');
      written.set(field, stored ? storage.encode(stored[field.path], session.dialect.encoding) : given);
      id[field.property] = field.codec.decode(written.get(field));
    }
  }
  return reload(queries, id);
}

/** Inserts rows that have the same columns, in one statement. */
function insertReturning(queries: Queries, rows: readonly Row[]): Promise<unknown[]> {
  const { session, mapping } = queries;
  const fields = [...rows[0].keys()];
  const write = queries.cached(`insert ${rows.length} rows${pathsOf(fields)}`, () =>
    insertStatement(session, mapping.tables[0], fields, rows.length, entityPlan(queries)),
  );
  return run(
    session,
    queries.scoped(write),
    rows.flatMap((row) => fields.map((field) => row.get(field))),
  );
}

export async function insert(queries: Queries, objects: readonly unknown[]): Promise<unknown[]> {
  const { dialect, forms } = queries.session;
  const pending = Array.from(objects, (object) => encodeNew(queries.mapping, object, dialect.encoding));
  if (pending.length === 0) return [];
  const canReturn = await insertCanReturn(queries.session);
  const isSimple = ({ mapping, row }: (typeof pending)[0]): boolean =>
    canReturn && tablesOf(mapping).length === 1 && longDecimals(queries.session, row).length === 0;

  /** How many rows from `start` one statement takes. Large counts are powers of two, so that few statements get cached. */
  function groupSize(start: number): number {
    const { mapping, row } = pending[start];
    const most = row.size === 0 ? 1 : Math.min(forms.rowsPerInsert, Math.floor(dialect.parameters.most / row.size));
    const alike = (other?: (typeof pending)[0]): boolean =>
      other?.mapping === mapping &&
      other.row.size === row.size &&
      [...row.keys()].every((field) => other.row.has(field));
    let size = 1;
    while (size < most && alike(pending[start + size])) size++;
    return size <= 16 ? size : 2 ** Math.floor(Math.log2(size));
  }

  async function insertAll(session: Session): Promise<unknown[]> {
    const inserted: unknown[] = [];
    while (inserted.length < pending.length) {
      const next = pending[inserted.length];
      const subtype = on(session, queries, next.mapping);
      const group = isSimple(next)
        ? pending.slice(inserted.length, inserted.length + groupSize(inserted.length))
        : undefined;
      const found = group
        ? await insertReturning(
            subtype,
            group.map(({ row }) => row),
          )
        : [await insertAndReload(subtype, next.row, canReturn)];
      if (found.length !== (group?.length ?? 1) || found.includes(undefined)) {
        throw writeError(
          next.mapping,
          '',
          'the database gave no row back for it. Does a trigger skip or move the row?',
        );
      }
      inserted.push(...found);
    }
    return inserted;
  }

  // Even one statement needs this: its row can be stored, and then fail to hydrate.
  return queries.session.atomically(insertAll);
}
