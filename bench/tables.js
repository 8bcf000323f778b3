// The schema of the query benchmark. Each library's mapping is made from it. A column's name is its property's.

const wideColumns = Object.fromEntries(
  Array.from({ length: 59 }, (_, index) => [`c${index}`, ['int', 'text', 'float'][index % 3]]),
);

/** A type that ends in `?` is nullable. A relation is [target, foreign key]. Every key is `id`. */
export const TABLES = {
  artist: { columns: { id: 'int', name: 'text?' }, relations: { albums: ['album', 'artistId'] } },
  album: {
    columns: { id: 'int', title: 'text', artistId: 'int' },
    relations: { tracks: ['track', 'albumId'], reviews: ['review', 'albumId'] },
  },
  track: {
    columns: {
      id: 'int',
      name: 'text',
      albumId: 'int?',
      mediaTypeId: 'int',
      genreId: 'int?',
      composer: 'text?',
      milliseconds: 'int',
      bytes: 'int?',
      price: 'float',
    },
  },
  review: { columns: { id: 'int', albumId: 'int', stars: 'int', body: 'text' } },
  wide: { columns: { id: 'int', ...wideColumns } },
  payment: {
    columns: {
      id: 'int',
      reference: 'uuid',
      amount: 'decimal',
      settled: 'boolean',
      paidAt: 'timestamp',
      dueAt: 'timestamp',
    },
  },
};

export const columnsOf = (table) =>
  Object.entries(TABLES[table].columns).map(([name, type]) => ({
    name,
    type: type.replace('?', ''),
    nullable: type.endsWith('?'),
  }));
export const relationsOf = (table) =>
  Object.entries(TABLES[table].relations ?? {}).map(([property, [target, foreignKey]]) => ({
    property,
    target,
    foreignKey,
  }));

/** What each workload reads. Rows and collections are in the order of their ids. An `optional` one runs only when a filter names it. */
export const WORKLOADS = {
  'by id': { table: 'track', byId: true },
  flat: { table: 'track' },
  payments: { table: 'payment' },
  'three levels': { table: 'artist', with: { albums: { tracks: {} } } },
  '60 columns': { table: 'wide', optional: true },
  siblings: { table: 'album', with: { tracks: {}, reviews: {} }, optional: true },
};

/** Gives the same run of ids to every contender. */
export function idCycle() {
  let id = 0;
  return () => (id = (id % 3000) + 7);
}

/** The relations that a workload fetches, depth first, each with its dotted path. */
export function fetched(table, shape = {}, parent = '') {
  return Object.entries(shape).flatMap(([property, nested]) => {
    const relation = relationsOf(table).find((each) => each.property === property);
    const path = parent ? `${parent}.${property}` : property;
    return [{ ...relation, owner: table, parent, path }, ...fetched(relation.target, nested, path)];
  });
}

/** A workload as one hand-written join, with the placeholder of its parameter, if it has one. */
export function joinSql(engine, { table, byId, with: shape }) {
  const relations = fetched(table, shape);
  const tables = [table, ...relations.map(({ target }) => target)];
  const label = (each, name) => (each === table ? '' : ` as "${each}_${name}"`);
  const columns = tables.flatMap((each) => columnsOf(each).map(({ name }) => `${each}."${name}"${label(each, name)}`));
  const joins = relations.map(
    ({ owner, target, foreignKey }) => `left join ${target} on ${target}."${foreignKey}" = ${owner}.id`,
  );
  const placeholder = engine === 'postgres' ? '$1' : '?';
  const rest = byId ? `where id = ${placeholder}` : `order by ${tables.map((each) => `${each}.id`)}`;
  const sql = `select ${columns} from ${table} ${joins.join(' ')} ${rest}`;
  return engine === 'mysql' ? sql.replaceAll('"', '`') : sql;
}

/** The same workload as one query for each table, in the order that `stitch` takes them. */
export function perTable(workload) {
  return workload.with
    ? [workload.table, ...fetched(workload.table, workload.with).map(({ target }) => target)].map((table) => ({
        table,
      }))
    : [workload];
}
