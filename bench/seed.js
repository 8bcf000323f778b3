import Database from 'better-sqlite3';
import { sql } from 'kysely';
import { kyselyOver, openAdapter } from './connect.js';
import { musicRows, seeded } from './music.js';
import { columnsOf, keyOf, TABLES } from './tables.js';

/** Chinook's music tables, `scale` times over. */
function chinookRows(file, scale) {
  const source = new Database(file, { readonly: true });
  const copies = (query) =>
    Array.from({ length: scale }, (_, copy) =>
      source
        .prepare(query)
        .raw()
        .all({ copy: BigInt(copy) }),
    ).flat();
  const rows = {
    artist: copies('select ArtistId + 275 * :copy, Name from Artist order by 1'),
    album: copies('select AlbumId + 347 * :copy, Title, ArtistId + 275 * :copy from Album order by 1'),
    track: copies(
      'select TrackId + 3503 * :copy, Name, AlbumId + 347 * :copy, MediaTypeId, GenreId, Composer, Milliseconds, Bytes, UnitPrice from Track order by 1',
    ),
    playlist: copies('select PlaylistId + 18 * :copy, Name from Playlist order by 1'),
    listing: copies('select PlaylistId + 18 * :copy, TrackId + 3503 * :copy from PlaylistTrack order by 1, 2'),
  };
  source.close();
  return rows;
}

function rowsAt(scale) {
  const random = seeded(11);
  const count = (length, row) => Array.from({ length }, (_, index) => row(index + 1));
  const { artists, albums, tracks } = musicRows(scale);
  const music = process.env.CHINOOK_DB
    ? chinookRows(process.env.CHINOOK_DB, scale)
    : {
        artist: artists,
        album: albums,
        track: tracks,
        playlist: count(18 * scale, (id) => [id, `Playlist ${id}`]),
        listing: count(18 * scale, (id) =>
          count(480, (step) => [id, Math.floor((id - 1) / 18) * 3500 + step * 7 + random(7)]),
        ).flat(),
      };
  const cell = { int: () => random(1e6), text: () => `text ${random(1e6)}`, float: () => random(1e5) / 8 + 0.125 };
  const moment = () => new Date(1.9e12 + random(1e8) * 1000).toISOString();
  return {
    ...music,
    review: count(music.album.length * 4, (id) => [
      id,
      1 + random(music.album.length),
      1 + random(5),
      `The words of review ${id}`,
    ]),
    wide: count(500 * scale, (id) => [
      id,
      ...columnsOf('wide')
        .slice(1)
        .map(({ type }) => cell[type]()),
    ]),
    payment: count(3500 * scale, (id) => [
      id,
      moment().slice(0, 19).replace('T', ' '),
      moment().slice(0, 10),
      `${random(1e5)}.${10 + random(90)}`,
      JSON.stringify({ method: 'card', attempts: random(4), tags: ['web', `batch ${random(99)}`] }),
    ]),
  };
}

const TYPES = {
  int: {},
  text: { all: 'varchar(255)' },
  float: { all: 'double precision' },
  date: {},
  json: { postgres: 'jsonb', sqlite: 'text' },
  timestamp: { mysql: 'datetime', postgres: 'timestamptz' },
  decimal: { all: 'decimal(12, 2)', sqlite: 'text' },
};

export async function seed(database, scale) {
  const db = await kyselyOver(await openAdapter(database));
  const { engine } = database;
  if (engine === 'postgres') await sql`set time zone 'UTC'`.execute(db);
  const rows = rowsAt(scale);
  for (const table of Object.keys(TABLES)) {
    const columns = columnsOf(table);
    let create = db.schema.createTable(table).addPrimaryKeyConstraint(`${table}_key`, keyOf(table));
    for (const { name, type, nullable } of columns) {
      const declared = TYPES[type][engine] ?? TYPES[type].all ?? (type === 'int' ? 'integer' : type);
      create = create.addColumn(name, sql.raw(declared), (column) => (nullable ? column : column.notNull()));
    }
    await create.execute();
    await db.transaction().execute(async (trx) => {
      for (const pending = rows[table]; pending.length > 0;) {
        const values = pending
          .splice(0, 500)
          .map((row) => Object.fromEntries(columns.map(({ name }, index) => [name, row[index]])));
        await trx.insertInto(table).values(values).execute();
      }
    });
    for (const { name } of columns.filter((column) => /^(artist|album)Id$/.test(column.name))) {
      await db.schema.createIndex(`${table}_${name}`).on(table).column(name).execute();
    }
    await sql
      .raw({ sqlite: 'analyze', postgres: `vacuum analyze ${table}`, mysql: `analyze table ${table}` }[engine])
      .execute(db);
  }
  if (engine === 'sqlite') await sql`pragma journal_mode = wal`.execute(db);
  await db.destroy();
}
