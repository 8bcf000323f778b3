import { belongsTo, col, entity, hasMany, plan } from 'rowplan';

export const Artist = entity('artist', {
  id: col.int().key().generated(),
  name: col.text().nullable(),
  albums: () => hasMany(Album, { foreignKey: 'artistId' }),
});
export const Album = entity('album', {
  id: col.int().key().generated(),
  title: col.text(),
  artistId: col.int('artist_id'),
  artist: () => belongsTo(Artist, { foreignKey: 'artistId' }),
});
export const discography = plan(Artist, { with: { albums: true } });
