import Database from 'better-sqlite3';
import { belongsTo, col, entity, hasMany, manyToMany } from 'rowplan';

// Mappings for the Chinook sample database by Luis Rocha (MIT). CHINOOK_DB names its SQLite file.
export const CHINOOK_DB = process.env.CHINOOK_DB;

const capital = (property) => property[0].toUpperCase() + property.slice(1);
const table = (name, fields) => entity(name, { id: col.int(`${name}Id`).key(), ...fields }, { naming: capital });
const optional = (...names) => Object.fromEntries(names.map((name) => [name, col.text().nullable()]));
const money = col.decimal({ scale: 2 });
const contact = optional('address', 'city', 'state', 'country', 'postalCode', 'phone', 'fax');

export const Artist = table('Artist', {
  ...optional('name'),
  albums: () => hasMany(Album, { foreignKey: 'artistId' }),
});
export const Album = table('Album', {
  title: col.text(),
  artistId: col.int(),
  tracks: () => hasMany(Track, { foreignKey: 'albumId' }),
});
export const Track = table('Track', {
  name: col.text(),
  albumId: col.int().nullable(),
  mediaTypeId: col.int(),
  genreId: col.int().nullable(),
  ...optional('composer'),
  milliseconds: col.int(),
  bytes: col.int().nullable(),
  unitPrice: money,
  playlists: () => manyToMany(Playlist, { through: 'PlaylistTrack', from: 'TrackId', to: 'PlaylistId' }),
});
export const Playlist = table('Playlist', {
  ...optional('name'),
  tracks: () => manyToMany(Track, { through: 'PlaylistTrack', from: 'PlaylistId', to: 'TrackId' }),
});
export const Employee = table('Employee', {
  lastName: col.text(),
  firstName: col.text(),
  ...optional('title'),
  reportsTo: col.int().nullable(),
  birthDate: col.timestamp().nullable(),
  hireDate: col.timestamp().nullable(),
  ...contact,
  ...optional('email'),
  manager: () => belongsTo(Employee, { foreignKey: 'reportsTo' }),
});
export const Customer = table('Customer', {
  firstName: col.text(),
  lastName: col.text(),
  ...optional('company'),
  ...contact,
  email: col.text(),
  supportRepId: col.int().nullable(),
  supportRep: () => belongsTo(Employee, { foreignKey: 'supportRepId' }),
  invoices: () => hasMany(Invoice, { foreignKey: 'customerId' }),
});
export const Invoice = table('Invoice', {
  customerId: col.int(),
  invoiceDate: col.timestamp(),
  ...optional('billingAddress', 'billingCity', 'billingState', 'billingCountry', 'billingPostalCode'),
  total: money,
  lines: () => hasMany(InvoiceLine, { foreignKey: 'invoiceId' }),
});
export const InvoiceLine = table('InvoiceLine', {
  invoiceId: col.int(),
  trackId: col.int(),
  unitPrice: money,
  quantity: col.int(),
  track: () => belongsTo(Track, { foreignKey: 'trackId' }),
});
const PlaylistTrack = entity(
  'PlaylistTrack',
  { playlistId: col.int().key(), trackId: col.int().key() },
  { naming: capital },
);

export const ENTITIES = [
  Artist,
  Album,
  table('Genre', optional('name')),
  table('MediaType', optional('name')),
  Track,
  Playlist,
  PlaylistTrack,
  Employee,
  Customer,
  Invoice,
  InvoiceLine,
];

export const openChinook = () => new Database(CHINOOK_DB, { readonly: true, fileMustExist: true });

/** Every table as objects, made from the driver's own rows with no help from rowplan. */
export function plainTables() {
  const database = openChinook();
  const convert = (name, [column, cell]) => [
    column === `${name}Id` ? 'id' : column[0].toLowerCase() + column.slice(1),
    /^(UnitPrice|Total)$/.test(column)
      ? cell.toFixed(2)
      : column.endsWith('Date')
        ? new Date(`${cell.replace(' ', 'T')}Z`)
        : cell,
  ];
  const rowsOf = (name) =>
    database
      .prepare(`select * from ${name} order by 1, 2`)
      .all()
      .map((row) => Object.fromEntries(Object.entries(row).map((entry) => convert(name, entry))));
  const tables = Object.fromEntries(ENTITIES.map(({ name }) => [name, rowsOf(name)]));
  database.close();
  return tables;
}

export const where = (rows, property, value) => rows.filter((row) => row[property] === value);

/** Each join is [relation path, table, alias, its column, the column that it equals]. */
export const GRAPHS = {
  'artists > albums > tracks': {
    root: Artist,
    shape: { with: { albums: { with: { tracks: true } } } },
    joins: [
      ['albums', 'Album', 'b', 'ArtistId', 'a.ArtistId'],
      ['albums.tracks', 'Track', 'c', 'AlbumId', 'b.AlbumId'],
    ],
    order: ['a.ArtistId', 'b.AlbumId', 'c.TrackId'],
    expected: (t) =>
      t.Artist.map((artist) => ({
        ...artist,
        albums: where(t.Album, 'artistId', artist.id).map((album) => ({
          ...album,
          tracks: where(t.Track, 'albumId', album.id),
        })),
      })),
  },
  'playlists > tracks': {
    root: Playlist,
    shape: { with: { tracks: true } },
    joins: [
      [null, 'PlaylistTrack', 'j', 'PlaylistId', 'a.PlaylistId'],
      ['tracks', 'Track', 'b', 'TrackId', 'j.TrackId'],
    ],
    order: ['a.PlaylistId', 'b.TrackId'],
    expected: (t) =>
      t.Playlist.map((playlist) => ({
        ...playlist,
        tracks: where(t.PlaylistTrack, 'playlistId', playlist.id).map(({ trackId }) =>
          t.Track.find(({ id }) => id === trackId),
        ),
      })),
  },
  'tracks > playlists': {
    root: Track,
    shape: { with: { playlists: true } },
    joins: [
      [null, 'PlaylistTrack', 'j', 'TrackId', 'a.TrackId'],
      ['playlists', 'Playlist', 'b', 'PlaylistId', 'j.PlaylistId'],
    ],
    order: ['a.TrackId', 'b.PlaylistId'],
    expected: (t) =>
      t.Track.map((track) => ({
        ...track,
        playlists: where(t.PlaylistTrack, 'trackId', track.id).flatMap(({ playlistId }) =>
          where(t.Playlist, 'id', playlistId),
        ),
      })),
  },
  'employees > manager': {
    root: Employee,
    shape: { with: { manager: true } },
    joins: [['manager', 'Employee', 'b', 'EmployeeId', 'a.ReportsTo']],
    order: ['a.EmployeeId'],
    expected: (t) =>
      t.Employee.map((employee) => ({ ...employee, manager: where(t.Employee, 'id', employee.reportsTo)[0] ?? null })),
  },
  'customers > invoices > lines': {
    root: Customer,
    shape: { with: { invoices: { with: { lines: true } } } },
    joins: [
      ['invoices', 'Invoice', 'b', 'CustomerId', 'a.CustomerId'],
      ['invoices.lines', 'InvoiceLine', 'c', 'InvoiceId', 'b.InvoiceId'],
    ],
    order: ['a.CustomerId', 'b.InvoiceId', 'c.InvoiceLineId'],
    expected: (t) =>
      t.Customer.map((customer) => ({
        ...customer,
        invoices: where(t.Invoice, 'customerId', customer.id).map((invoice) => ({
          ...invoice,
          lines: where(t.InvoiceLine, 'invoiceId', invoice.id),
        })),
      })),
  },
};

export const aliasesOf = ({ joins }) =>
  Object.fromEntries([['root', 'a'], ...joins.filter(([path]) => path).map(([path, , alias]) => [path, alias])]);

/** The SQL that follows a graph's select list. */
export function fromClause({ root, joins, order }) {
  const ref = (name) => name.replace(/\.(\w+)/, '."$1"');
  const joined = joins.map(
    ([, name, alias, column, other]) => `left join "${name}" ${alias} on ${alias}."${column}" = ${ref(other)}`,
  );
  return `from "${root.name}" a ${joined.join(' ')} order by ${order.map(ref)}`;
}

/** Copies the sample into a test's database, with its keys. */
export async function copyChinook(t) {
  const source = openChinook();
  const quote = (names) => names.map((name) => `"${name}"`).join(', ');
  for (const { name } of ENTITIES) {
    const columns = source.pragma(`table_info(${name})`);
    const type = (declared) =>
      declared
        .replace('NVARCHAR', 'varchar')
        .replace('DATETIME', t.pick({ postgres: 'timestamp', standard: 'timestamp', others: 'datetime' }));
    const parts = [
      ...columns.map((column) => `"${column.name}" ${type(column.type)}${column.notnull ? ' not null' : ''}`),
      `primary key (${quote(columns.filter(({ pk }) => pk).map((column) => column.name))})`,
      ...source
        .pragma(`foreign_key_list(${name})`)
        .map((key) => `foreign key ("${key.from}") references "${key.table}" ("${key.to}")`),
    ];
    await t.run(`create table "${name}" (${parts.join(', ')})`);
    const rows = source.prepare(`select * from ${name} order by 1`).all();
    const atOnce = t.pick({ firebird: 1, standard: 50, others: 1000 });
    const insert = async (db) => {
      while (rows.length > 0) await db.insertInto(name).values(rows.splice(0, atOnce)).execute();
    };
    await (atOnce < 1000 ? t.kysely.transaction().execute(insert) : insert(t.kysely));
  }
  source.close();
}
