import NestHydration from 'nesthydrationjs';
import { conversionFor, overDriver } from '../hand-written.js';
import { columnsOf, fetched } from '../tables.js';

/** Over the driver's object rows, from a prepared statement. */
export default function nestHydrationContender(database, workload) {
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
  return overDriver(database, workload, 'objects', {
    row: (row) => nest([row], definition)[0],
    all: (rows) => nest(rows, definition),
  });
}
