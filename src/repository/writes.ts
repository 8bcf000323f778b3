import { MAX_PARAMETERS } from '../adapters/parameters.js';
import { Reading } from '../adapters/reading.js';
import { type Plan, planOf } from '../hydrate/plan.js';
import { joinKey } from '../hydrate/readers.js';
import { keyOf } from '../mapping/codecs/codec.js';
import { storageOf } from '../mapping/codecs/custom.js';
import { canonicalDecimal, DOUBLE_DIGITS, significantDigits } from '../mapping/codecs/decimal.js';
import { PLAIN } from '../mapping/construction.js';
import { parseShape } from '../mapping/fetch.js';
import { hierarchyOf, tablesOf } from '../mapping/hierarchy.js';
import { layOut } from '../mapping/lay-out.js';
import { type ColumnField, type Mapping, type Table } from '../mapping/mapping.js';
import { RowplanError } from '../support/errors.js';
import { Arguments } from './arguments.js';
import { keyParts, parseId } from './condition.js';
import { load } from './load.js';
import { Queries } from './queries.js';
import { encodeNew, encodeRow, type Row, writeError } from './row.js';
import { insertCanReturn } from './scalar.js';
import type { Session } from './session.js';
import { deleteStatement, insertStatement, keyIn, updateStatement, type Write } from './write-statements.js';

const MAX_ROWS = 512;

type Values = Record<string, unknown>;

const on = (session: Session, { mapping, options }: Queries, subtype = mapping): Queries =>
  new Queries(session, subtype, options);
const pathsOf = (fields: readonly ColumnField[]): string => JSON.stringify(fields.map(({ path }) => path));
const fieldsIn = (row: Row, table: Table): ColumnField[] => [...row.keys()].filter((field) => field.table === table);

async function run(session: Session, { statement, target }: Write, values: readonly unknown[]): Promise<Values[]> {
  const reading = target && new Reading(target);
  await session.execute(statement, { values }, reading);
  return (reading?.finish() ?? []) as Values[];
}

function entityPlan(queries: Queries): Plan {
  return queries.cached('entity', () =>
    planOf(
      layOut(parseShape(queries.mapping, {}), { tracked: queries.options.identity !== undefined }),
      queries.options,
    ),
  );
}

/** Reads just these columns, as plain objects that no class, hook or custom codec sees. */
function columnsPlan({ mapping, options }: Queries, columns: readonly ColumnField[], stored = false): Plan {
  const fields = columns.map((field) => ({
    ...field,
    property: field.path,
    codec: stored ? storageOf(field.codec) : field.codec,
  }));
  const bare = {
    ...mapping,
    parent: undefined,
    options: {},
    construction: PLAIN,
    fields: new Map(fields.map((field) => [field.path, field])),
  };
  return planOf(layOut({ mapping: bare, path: '', fields, extras: [], relations: [] }), options);
}

async function reload(queries: Queries, id: unknown): Promise<unknown> {
  const { segment, values } = queries.findById(id);
  return (await load(queries.session, segment, values))[0];
}

/** A numeric column of SQLite would round these without a word, and a mapping does not know the column's type. */
function longDecimals({ engine }: Session, row: Row): ColumnField[] {
  const isLong = ([{ codec }, value]: [ColumnField, unknown]): boolean =>
    storageOf(codec).type === 'decimal' && value !== null && significantDigits(value as string) > DOUBLE_DIGITS;
  return engine === 'sqlite' ? [...row].filter(isLong).map(([field]) => field) : [];
}

function checkDecimals(mapping: Mapping, fields: readonly ColumnField[], row: Row, stored: Values | undefined): void {
  for (const field of stored ? fields : []) {
    if (canonicalDecimal(stored?.[field.path] as string) === canonicalDecimal(row.get(field) as string)) continue;
    const message = `${mapping.name}.${field.path}: SQLite rounded the decimal to 15 digits, so the write was undone. Store it in a text column.`;
    throw new RowplanError('VALUE_LOSSY', message, { entity: mapping.name, path: field.path });
  }
}

/** Writes the part of a row that one table holds, and checks that its decimals survived. */
async function writeTable(queries: Queries, table: Table, row: Row, key: readonly unknown[]): Promise<void> {
  const { session, mapping } = queries;
  const fields = fieldsIn(row, table);
  if (fields.length === 0) return;
  const checked = longDecimals(session, row).filter((field) => field.table === table);
  const write = queries.cached(`update${pathsOf(fields)}${pathsOf(checked)}`, () =>
    updateStatement(
      session,
      mapping,
      table,
      fields,
      checked.length > 0 ? columnsPlan(queries, checked, true) : undefined,
    ),
  );
  const [stored] = await run(session, write, [...fields.map((field) => row.get(field)), ...key]);
  checkDecimals(mapping, checked, row, stored);
}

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
      insertStatement(
        session,
        table,
        fields,
        1,
        returned.length > 0 ? columnsPlan(queries, returned, true) : undefined,
      ),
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
      written.set(field, stored ? storage.encode(stored[field.path], session.engine) : given);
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
  const { engine } = queries.session;
  const pending = Array.from(objects, (object) => encodeNew(queries.mapping, object, engine));
  if (pending.length === 0) return [];
  const canReturn = await insertCanReturn(queries.session);
  const isSimple = ({ mapping, row }: (typeof pending)[0]): boolean =>
    canReturn && tablesOf(mapping).length === 1 && longDecimals(queries.session, row).length === 0;

  /** How many rows from `start` one statement takes. Large counts are powers of two, so that few statements get cached. */
  function groupSize(start: number): number {
    const { mapping, row } = pending[start];
    // SQLite does not promise the order of RETURNING, and has no round trips to save.
    const most =
      engine === 'sqlite' || row.size === 0 ? 1 : Math.min(MAX_ROWS, Math.floor(MAX_PARAMETERS[engine] / row.size));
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

function keyValues({ session, mapping }: Queries, id: unknown): unknown[] {
  const args = new Arguments(session);
  parseId(args, mapping, id);
  return args.values;
}

/** Takes the key and the discriminator out of the changes. They may be there, as in a spread entity, but cannot differ. */
function takeFixed(mapping: Mapping, row: Row, key: readonly unknown[]): void {
  mapping.key.forEach((field, part) => {
    const { codec } = field;
    const same = !row.has(field) || (codec.key ?? String)(row.get(field)) === (codec.key ?? String)(key[part]);
    if (!same) throw writeError(mapping, field.path, 'an update cannot change the key.');
    row.delete(field);
  });
}

export async function update(queries: Queries, id: unknown, changes: unknown): Promise<unknown> {
  const { mapping, session: outer } = queries;
  const key = keyValues(queries, id);
  const row = encodeRow(mapping, changes, outer.engine);
  takeFixed(mapping, row, key);
  const hierarchy = hierarchyOf(mapping);
  const discriminator = hierarchy?.discriminator;
  const claimed =
    discriminator && row.delete(discriminator)
      ? { [discriminator.property]: (changes as Values)[discriminator.property] }
      : undefined;

  return outer.atomically(async (session) => {
    const inner = on(session, queries);
    if (row.size > 0 && !hierarchy && session.engine !== 'mysql' && longDecimals(session, row).length === 0) {
      const fields = [...row.keys()];
      const write = inner.cached(`update returning${pathsOf(fields)}`, () =>
        updateStatement(session, mapping, mapping.tables[0], fields, entityPlan(inner)),
      );
      return (await run(session, inner.scoped(write), [...row.values(), ...key]))[0];
    }
    if (hierarchy && !(await inner.has(id))) return undefined;
    const parts = keyParts(mapping, id).map((part, index) => [mapping.key[index].property, part] as const);
    if (claimed && (await inner.count({ where: { ...Object.fromEntries(parts), ...claimed } }, true)) === 0) {
      throw writeError(mapping, Object.keys(claimed)[0], 'an update cannot change the subtype.');
    }
    for (const table of mapping.tables) await writeTable(inner, table, row, key);
    return reload(inner, id);
  });
}

export async function remove(queries: Queries, id: unknown): Promise<boolean> {
  const { mapping } = queries;
  const values = keyValues(queries, id);
  const tables = tablesOf(mapping);
  queries.options.identity?.evict(mapping, joinKey(mapping.key.map(({ codec }, part) => keyOf(codec, values[part]))));
  async function deleteRows(inner: Queries): Promise<boolean> {
    let deleted = false;
    for (let index = tables.length - 1; index >= 0; index--) {
      const { statement } = inner.cached(`delete ${index}`, () =>
        deleteStatement(inner.session, mapping, tables[index]),
      );
      deleted = Number((await inner.session.execute(statement, { values })).affectedRows) > 0;
    }
    return deleted;
  }
  if (!hierarchyOf(mapping)) return deleteRows(queries);
  return queries.session.atomically(
    async (session) => (await on(session, queries).has(id)) && deleteRows(on(session, queries)),
  );
}
