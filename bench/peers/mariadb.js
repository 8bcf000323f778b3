import { createConnection } from 'mariadb';
import { byTable, objectsMapper } from '../hand-written.js';

/** Its own object rows, from prepared statements. A graph is one query for each table, pipelined. */
export default async function mariadbContender(database, workload) {
  const connection = await createConnection(database.url.replace(/^mysql/, 'mariadb'));
  const prepare = (sql) => (values) => connection.execute(sql, values);
  return byTable(database, workload, prepare, (table) => objectsMapper('mysql', table));
}
