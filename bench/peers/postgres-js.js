import postgres from 'postgres-4';
import { byTable } from '../hand-written.js';

/** Its own object rows, from prepared statements. A graph is one query for each table, pipelined. */
export default function postgresJsContender(database, workload) {
  const sql = postgres(database.url, { max: 1, idle_timeout: 0 });
  const prepare = (text) => (values) => sql.unsafe(text, values, { prepare: true });
  return byTable(database, workload, prepare, () => (rows) => rows);
}
