import { openPostgresJs } from '../connect.js';
import { byTable } from '../hand-written.js';

/** Its own object rows, from prepared statements. A graph is one query for each table, pipelined. */
export default async function postgresJsContender(database, workload, version = 4) {
  const sql = await openPostgresJs(version)(database);
  const prepare = (text) => (values) => sql.unsafe(text, values, { prepare: true });
  return byTable(database, workload, prepare, () => (rows) => rows);
}
