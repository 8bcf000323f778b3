import Database from 'better-sqlite3';
import { sql } from 'kysely';
import { kyselyOver, openAdapter } from './connect.js';
import { musicRows, seeded } from './music.js';
import { columnsOf, TABLES } from './tables.js';

/** Chinook's music tables. */
function chinookRows(file) {
  const source = new Database(file, { readonly: true });
  const all = (query) => source.prepare(query).raw().all();
  const rows = {
    artist: all('select ArtistId, Name from Artist order by 1'),
    album: all('select AlbumId, Title, ArtistId from Album order by 1'),
    track: all(
      'select TrackId, Name, AlbumId, MediaTypeId, GenreId, Composer, Milliseconds, Bytes, UnitPrice from Track order by 1',
    ),
  };
  source.close();
  return rows;
}

function allRows() {
  const random = seeded(11);
  const count = (length, row) => Array.from({ length }, (_, index) => row(index + 1));
  const { artists, albums, tracks } = musicRows(1);
  const music = process.env.CHINOOK_DB
    ? chinookRows(process.env.CHINOOK_DB)
    : {
        artist: artists,
        album: albums,
        track: tracks,
      };
  const cell = { int: () => random(1e6), text: () => `text ${random(1e6)}`, float: () => random(1e5) / 8 + 0.125 };
  const moment = () => new Date(1.9e12 + random(1e8) * 1000).toISOString().slice(0, 19).replace('T', ' ');
  const uuid = () => 'xxxxxxxx-xxxx-4xxx-8xxx-xxxxxxxxxxxx'.replace(/x/g, () => random(16).toString(16));
  return {
    ...music,
    review: count(music.album.length * 4, (id) => [
      id,
      1 + random(music.album.length),
      1 + random(5),
      `The words of review ${id}`,
    ]),
    wide: count(500, (id) => [
      id,
      ...columnsOf('wide')
        .slice(1)
        .map(({ type }) => cell[type]()),
    ]),
    payment: count(3500, (id) => [
      id,
      uuid(),
      `${random(1e5)}.${10 + random(90)}`,
      String(random(2)),
      moment(),
      moment(),
    ]),
  };
}

const TYPES = {
  int: {},
  text: { all: 'varchar(255)' },
  float: { all: 'double precision' },
  uuid: { all: 'char(36)', postgres: 'uuid' },
  boolean: {},
  timestamp: { mysql: 'datetime', postgres: 'timestamptz' },
  decimal: { all: 'decimal(12, 2)', sqlite: 'text' },
};

export async function seed(database) {
  const db = await kyselyOver(await openAdapter(database));
  const { engine } = database;
  if (engine === 'postgres') await sql`set time zone 'UTC'`.execute(db);
  const rows = allRows();
  for (const table of Object.keys(TABLES)) {
    const columns = columnsOf(table);
    let create = db.schema.createTable(table).addPrimaryKeyConstraint(`${table}_key`, ['id']);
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
