import { col, entity, hasMany } from 'rowplan';

/** A small seeded generator, so that every run has the same data. */
export function seeded(seed) {
  return (limit) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return Math.floor((seed / 2 ** 32) * limit);
  };
}

export const Artist = entity('Artist', {
  id: col.int().key(),
  name: col.text().nullable(),
  albums: () => hasMany(Album, { foreignKey: 'artistId' }),
});
export const Album = entity('Album', {
  id: col.int().key(),
  title: col.text(),
  artistId: col.int(),
  tracks: () => hasMany(Track, { foreignKey: 'albumId' }),
});
export const trackFields = {
  id: col.int().key(),
  name: col.text(),
  albumId: col.int().nullable(),
  mediaTypeId: col.int(),
  genreId: col.int().nullable(),
  composer: col.text().nullable(),
  milliseconds: col.int(),
  bytes: col.int().nullable(),
  price: col.float(),
};
export const Track = entity('Track', trackFields);

/** 275 artists, 350 albums and 3,500 tracks for each unit of `scale`, as array rows. Albums fall to artists at random. */
export function musicRows(scale) {
  const random = seeded(7);
  const count = (length, row) => Array.from({ length: length * scale }, (_, index) => row(index + 1));
  const artists = count(275, (id) => [id, `Artist ${id}`]);
  const albums = count(350, (id) => [id, `Album number ${id}`, 1 + random(artists.length)]);
  const tracks = count(3500, (id) => [
    id,
    `Track number ${id}`,
    Math.ceil(id / 10),
    1 + random(5),
    1 + random(25),
    random(4) ? `Composer ${random(900)} and band` : null,
    100_000 + random(300_000),
    1_000_000 + random(9_000_000),
    random(10) ? 0.99 : 1.99,
  ]);
  const albumsOf = artists.map(() => []);
  for (const album of albums) albumsOf[album[2] - 1].push(album);
  const joined = artists.flatMap((artist, index) =>
    albumsOf[index].length === 0
      ? [[...artist, ...Array(12).fill(null)]]
      : albumsOf[index].flatMap((album) =>
          tracks.slice(album[0] * 10 - 10, album[0] * 10).map((track) => [...artist, ...album, ...track]),
        ),
  );
  return { artists, albums, tracks, joined };
}
