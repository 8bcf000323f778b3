// The schema of the query benchmark. Each library's mapping is made from it. A column's name is its property's.

const wideColumns = Object.fromEntries(
  Array.from({ length: 59 }, (_, index) => [`c${index}`, ['int', 'text', 'float'][index % 3]]),
);

/** A type that ends in `?` is nullable. A relation is [target, foreign key], or [target, junction, from, to]. */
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
  playlist: {
    columns: { id: 'int', name: 'text' },
    relations: { tracks: ['track', 'listing', 'playlistId', 'trackId'] },
  },
  listing: { columns: { playlistId: 'int', trackId: 'int' }, key: ['playlistId', 'trackId'] },
  wide: { columns: { id: 'int', ...wideColumns } },
  payment: { columns: { id: 'int', paidAt: 'timestamp', due: 'date', amount: 'decimal', details: 'json' } },
};

export const columnsOf = (table) =>
  Object.entries(TABLES[table].columns).map(([name, type]) => ({
    name,
    type: type.replace('?', ''),
    nullable: type.endsWith('?'),
  }));
export const keyOf = (table) => TABLES[table].key ?? ['id'];
export const relationsOf = (table) =>
  Object.entries(TABLES[table].relations ?? {}).map(([property, [target, ...rest]]) =>
    rest.length === 1
      ? { property, target, foreignKey: rest[0] }
      : { property, target, through: rest[0], from: rest[1], to: rest[2] },
  );

/** What each workload reads. Rows and collections are in the order of their ids. */
export const WORKLOADS = {
  'one row by id': { table: 'track', byId: true },
  '20-row page': { table: 'track', limit: 20 },
  flat: { table: 'track' },
  '60 columns': { table: 'wide' },
  'dates, decimals, JSON': { table: 'payment' },
  'three levels': { table: 'artist', with: { albums: { tracks: {} } } },
  siblings: { table: 'album', with: { tracks: {}, reviews: {} } },
  'many-to-many': { table: 'playlist', with: { tracks: {} } },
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
export function joinSql(engine, { table, byId, limit, with: shape }) {
  const relations = fetched(table, shape);
  const tables = [table, ...relations.map(({ target }) => target)];
  const label = (each, name) => (each === table ? '' : ` as "${each}_${name}"`);
  const columns = tables.flatMap((each) => columnsOf(each).map(({ name }) => `${each}."${name}"${label(each, name)}`));
  const joins = relations.map(({ owner, target, foreignKey, through, from, to }) =>
    through
      ? `left join ${through} on ${through}."${from}" = ${owner}.id left join ${target} on ${target}.id = ${through}."${to}"`
      : `left join ${target} on ${target}."${foreignKey}" = ${owner}.id`,
  );
  const placeholder = engine === 'postgres' ? '$1' : '?';
  const rest = byId
    ? `where id = ${placeholder}`
    : `${limit ? `where id > ${placeholder}` : ''} order by ${tables.map((each) => `${each}.id`)} ${limit ? `limit ${limit}` : ''}`;
  const sql = `select ${columns} from ${table} ${joins.join(' ')} ${rest}`;
  return engine === 'mysql' ? sql.replaceAll('"', '`') : sql;
}
