import { openDriver } from './connect.js';
import { columnsOf, fetched, idCycle, joinSql, perTable } from './tables.js';

// Mappers as a careful programmer would write them, with no checks. They are spelt out from the schema, so that each is
// straight-line code: `{ id: row[0], name: row[1] }`.

const isOne = (cell) => `${cell} === 1`;
const CONVERSIONS = {
  sqlite: { timestamp: (cell) => `new Date(${cell} + 'Z')`, boolean: isOne },
  mysql: { boolean: isOne },
};

export const conversionFor = (engine, type) => CONVERSIONS[engine]?.[type] ?? String;

/** Maps one row of a table. `rows` is 'arrays' or 'objects'. */
export function rowMapper(engine, table, rows) {
  const cells = columnsOf(table).map(
    ({ name, type }, position) =>
      `${name}: ${conversionFor(engine, type)(rows === 'arrays' ? `row[${position}]` : `row.${name}`)}`,
  );
  return new Function('row', `return { ${cells} }`);
}

/** Maps a table's object rows, unless they are what is wanted already. */
export function objectsMapper(engine, table) {
  const row = rowMapper(engine, table, 'objects');
  return columnsOf(table).some(({ type }) => conversionFor(engine, type) !== String)
    ? (rows) => rows.map(row)
    : (rows) => rows;
}

/** Gives a function that prepares SQL on the usual driver of an engine. Each statement takes a list of parameters, and gives rows. */
export async function preparer(database, rows, driver) {
  driver ??= await openDriver(database);
  if (database.engine === 'sqlite') {
    return (sql, { byId }) => {
      const statement = driver.prepare(sql);
      (statement.raw ?? statement.setReturnArrays).call(statement, rows === 'arrays');
      return byId ? ([id]) => [statement.get(id)] : () => statement.all();
    };
  }
  let count = 0;
  if (database.engine === 'postgres') {
    return (text) => {
      const [name, rowMode] = [`statement${count++}`, rows === 'arrays' ? 'array' : undefined];
      return async (values) => (await driver.query({ name, text, values, rowMode })).rows;
    };
  }
  const pool = driver.promise();
  return (sql) => async (values) => (await pool.execute({ sql, rowsAsArray: rows === 'arrays' }, values))[0];
}

/** Runs a workload as one query for each table. `mapperOf` gives what maps a table's rows. */
export function byTable({ engine }, workload, prepare, mapperOf) {
  const parts = perTable(workload).map((part) => ({
    run: prepare(joinSql(engine, part), part),
    map: mapperOf(part.table),
  }));
  const [{ run, map }] = parts;
  const nextId = idCycle();
  if (engine === 'sqlite') {
    if (workload.byId) return () => map(run([nextId()]))[0];
    return () =>
      stitch(
        workload,
        parts.map((part) => part.map(part.run())),
      );
  }
  if (workload.byId) return async () => map(await run([nextId()]))[0];
  return async () => stitch(workload, await Promise.all(parts.map(async (part) => part.map(await part.run([])))));
}

export function handWritten(open = openDriver) {
  return async (database, workload) =>
    byTable(database, workload, await preparer(database, 'arrays', await open(database)), (table) => {
      const row = rowMapper(database.engine, table, 'arrays');
      return (rows) => rows.map(row);
    });
}

/** Puts together the results of one query for each table, in the order of `fetched`, after the roots. */
export function stitch({ table, with: shape }, results) {
  const relations = fetched(table, shape);
  const rowsAt = (path) => results[relations.findIndex((relation) => relation.path === path) + 1];
  for (const { parent, path, property, foreignKey } of relations) {
    const lists = new Map();
    for (const owner of rowsAt(parent)) lists.set(owner.id, (owner[property] = []));
    for (const row of rowsAt(path)) lists.get(row[foreignKey]).push(row);
  }
  return results[0];
}
