import { openDriver } from './connect.js';
import { preparer } from './hand-written.js';
import { columnsOf, idCycle, joinSql, perTable } from './tables.js';

// Runs a workload's queries, receives their rows, and makes nothing of them.

/** Keeps every DataRow from pg's parser. */
function dropRows({ stream }) {
  const [parse] = stream.listeners('data');
  let rest = Buffer.alloc(0);
  stream.off('data', parse).on('data', (chunk) => {
    const bytes = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk;
    let at = 0;
    for (let end; at + 5 <= bytes.length && (end = at + 1 + bytes.readUInt32BE(at + 1)) <= bytes.length; at = end) {
      if (bytes[at] !== 68) parse(bytes.subarray(at, end));
    }
    rest = bytes.subarray(at);
  });
}

class NoParser {
  next() {}
}

const PREPARERS = {
  // SQLite reads every cell, and hands none over.
  sqlite:
    (_database, driver) =>
    (sql, { table }) => {
      const counts = columnsOf(table).map(({ name }) => `count("${name}")`);
      const statement = driver.prepare(`select ${counts.join(' + ')} from (${sql} limit -1 offset 0)`).pluck();
      return (values) => statement.get(values);
    },
  postgres: (database, pool) =>
    preparer(
      database,
      'arrays',
      pool.on('connect', ({ connection }) => dropRows(connection)),
    ),
  mysql: (_database, pool) => (sql) => (values) =>
    new Promise((resolve, reject) =>
      pool.getConnection((error, connection) => {
        if (error) return reject(error);
        const command = connection.execute(
          sql,
          values,
          (failure) => (connection.release(), failure ? reject(failure) : resolve()),
        );
        command.buildParserFromFields = () => NoParser;
      }),
    ),
};

export async function floor(database, workload) {
  const prepare = await PREPARERS[database.engine](database, await openDriver(database));
  const runs = perTable(workload).map((part) => prepare(joinSql(database.engine, part), part));
  const nextId = idCycle();
  const all = () => runs.map((run) => run(workload.byId ? [nextId()] : []));
  return Object.assign(database.engine === 'sqlite' ? all : () => Promise.all(all()), { givesNothing: true });
}
