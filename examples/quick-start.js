import Database from 'better-sqlite3';
import { col, entity, hasMany, plan } from 'rowplan';
import { sqlite } from 'rowplan/sqlite';

const database = new Database(':memory:');
database.exec(`
  create table artist (id integer primary key, name text not null);
  create table album (id integer primary key, artist_id integer not null, title text not null, released date not null);
  create table track (id integer primary key, album_id integer not null, name text not null, price decimal(6, 2));
  insert into artist values (1, 'The Left Joins'), (2, 'Null Island');
  insert into album values (10, 1, 'Outer', '2031-03-01'), (11, 1, 'Inner', '2032-09-17');
  insert into track values (100, 10, 'On Clause', 4.5), (101, 10, 'No Match', null), (102, 11, 'Using', 0.99);
`);

const Artist = entity('artist', {
  id: col.int().key(),
  name: col.text(),
  albums: () => hasMany(Album, { foreignKey: 'artistId' }),
});
const Album = entity('album', {
  id: col.int().key(),
  artistId: col.int('artist_id'),
  title: col.text(),
  released: col.date(),
  tracks: () => hasMany(Track, { foreignKey: 'albumId' }),
});
const Track = entity('track', {
  id: col.int().key(),
  albumId: col.int('album_id'),
  name: col.text(),
  price: col.decimal({ scale: 2 }).nullable(),
});

const discography = plan(Artist, {
  with: { albums: { select: ['title', 'released'], with: { tracks: { select: ['name', 'price'] } } } },
});
console.log(`${discography.explain()}\n`);

const db = sqlite(database);
const artists = db.all(
  discography,
  `select ${db.selectList(discography, { root: 'a', albums: 'b', 'albums.tracks': 't' })}
   from artist a left join album b on b.artist_id = a.id left join track t on t.album_id = b.id
   order by a.id, b.id, t.id`,
);
console.dir(artists, { depth: null });
