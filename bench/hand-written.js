import { openDriver } from './connect.js';
import { columnsOf, fetched, idCycle, joinSql } from './tables.js';

// Mappers as a careful programmer would write them, with no checks. They are spelt out from the schema, so that each is
// straight-line code: `{ id: row[0], name: row[1] }`, folded through Maps where there is a join.

const CONVERSIONS = {
  sqlite: { timestamp: (cell) => `new Date(${cell} + 'Z')`, json: (cell) => `JSON.parse(${cell})` },
};

export const conversionFor = (engine, type) => CONVERSIONS[engine]?.[type] ?? String;

/** `rows` is 'arrays' or 'objects'. */
export function handMapper(engine, { table, with: shape }, rows) {
  const relations = fetched(table, shape);
  let position = 0;
  const cell = (each, name) =>
    rows === 'arrays' ? `row[${position++}]` : `row.${each === table ? '' : `${each}_`}${name}`;
  function literal(each, path) {
    const cells = columnsOf(each).map(({ name, type }) => [name, conversionFor(engine, type)(cell(each, name))]);
    const lists = relations.filter(({ parent }) => parent === path).map(({ property }) => `${property}: []`);
    return { id: cells[0][1], object: `{ ${[...cells.map(([name, value]) => `${name}: ${value}`), ...lists]} }` };
  }
  const root = literal(table, '');
  if (relations.length === 0) return { row: new Function('row', `return ${root.object}`) };

  const steps = relations.map(({ owner, target, property, path }) => {
    const { id, object } = literal(target, path);
    const repeats =
      relations.some(({ parent }) => parent === path) || relations.filter(({ parent }) => parent === '').length > 1;
    return repeats
      ? `let ${target}; if (${id} !== null && !(${target} = ${target}s.get(${id}))) { ${target}s.set(${id}, ${target} = ${object}); ${owner}.${property}.push(${target}); }`
      : `if (${id} !== null) ${owner}.${property}.push(${object});`;
  });
  const source = `const ${[table, ...relations.map(({ target }) => target)].map((each) => `${each}s = new Map()`)};
    for (const row of rows) {
      let ${table} = ${table}s.get(${root.id});
      if (!${table}) ${table}s.set(${root.id}, ${table} = ${root.object});
      ${steps.join('\n')}
    }
    return [...${table}s.values()];`;
  return { all: new Function('rows', source) };
}

/** Has the driver leave a DATE as text, which is what every contender must return. */
export async function openWithTextDates(database) {
  if (database.engine === 'postgres') (await import('pg')).default.types.setTypeParser(1082, String);
  return openDriver(database, database.engine === 'mysql' ? { dateStrings: ['DATE'] } : {});
}

/** Runs a workload's join as a prepared statement, and gives `map` the driver's rows. */
export async function overDriver(
  database,
  workload,
  rows,
  map,
  { sql = joinSql(database.engine, workload), protocol = 'execute' } = {},
) {
  const driver = await openWithTextDates(database);
  const nextId = idCycle();
  const parameters = workload.byId || workload.limit ? () => [nextId()] : () => [];
  if (database.engine === 'sqlite') {
    const statement = driver.prepare(sql).raw(rows === 'arrays');
    return workload.byId ? () => map.row(statement.get(nextId())) : () => map.all(statement.all(parameters()));
  }
  const finish = workload.byId ? (found) => map.row(found[0]) : map.all;
  if (database.engine === 'postgres') {
    const rowMode = rows === 'arrays' ? 'array' : undefined;
    return async () =>
      finish((await driver.query({ name: 'workload', text: sql, values: parameters(), rowMode })).rows);
  }
  const pool = driver.promise();
  return async () => finish((await pool[protocol]({ sql, rowsAsArray: rows === 'arrays' }, parameters()))[0]);
}

export function handWritten(rows, options) {
  return (database, workload) => {
    const { row, all = (found) => found.map(row) } = handMapper(database.engine, workload, rows);
    return overDriver(database, workload, rows, { row, all }, options);
  };
}

/** Puts together the results of one query for each table, in the order of `fetched`, after the roots. */
export function stitch({ table, with: shape }, results) {
  const relations = fetched(table, shape);
  const rowsAt = (path) => results[relations.findIndex((relation) => relation.path === path) + 1];
  for (const { parent, path, property, foreignKey, from } of relations) {
    const lists = new Map();
    for (const owner of rowsAt(parent)) lists.set(owner.id, (owner[property] = []));
    if (foreignKey) for (const row of rowsAt(path)) lists.get(row[foreignKey]).push(row);
    else for (const { [from]: owner, ...row } of rowsAt(path)) lists.get(owner).push(row);
  }
  return results[0];
}
