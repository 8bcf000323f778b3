import NestHydration from 'nesthydrationjs';
import { conversionFor, preparer } from '../hand-written.js';
import { columnsOf, fetched, idCycle, joinSql } from '../tables.js';

/** Over the driver's object rows, from a prepared statement. */
export default async function nestHydrationContender(database, workload) {
  const relations = fetched(workload.table, workload.with);
  function definitionOf(table, path) {
    const columns = columnsOf(table).map(({ name, type }) => {
      const convert = conversionFor(database.engine, type);
      const column = path ? `${table}_${name}` : name;
      return [name, convert === String ? column : { column, type: new Function('cell', `return ${convert('cell')}`) }];
    });
    const nested = relations
      .filter(({ parent }) => parent === path)
      .map((relation) => [relation.property, definitionOf(relation.target, relation.path)]);
    return [Object.fromEntries([...columns, ...nested])];
  }
  const [{ nest }, definition] = [NestHydration(), definitionOf(workload.table, '')];
  const run = (await preparer(database, 'objects'))(joinSql(database.engine, workload), workload);
  const nextId = idCycle();
  const finish = workload.byId ? (rows) => nest(rows, definition)[0] : (rows) => nest(rows, definition);
  const rows = () => run(workload.byId ? [nextId()] : []);
  return database.engine === 'sqlite' ? () => finish(rows()) : async () => finish(await rows());
}
