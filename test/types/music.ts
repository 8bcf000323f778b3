import { belongsTo, col, embedded, entity, hasMany, hasOne, manyToMany } from 'rowplan';

export const Artist = entity('Artist', {
  id: col.int('ArtistId').key().generated(),
  name: col.text('Name').nullable(),
  albums: () => hasMany(Album, { foreignKey: 'artistId' }),
  debut: () => hasOne(Album, { foreignKey: 'artistId' }),
  peers: () => manyToMany(Artist, { through: 'Peer', from: 'a', to: 'b' }),
});
export const Album = entity('Album', {
  id: col.int('AlbumId').key(),
  title: col.text('Title'),
  artistId: col.int('ArtistId'),
  sleeve: embedded({ width: col.int(), colour: col.enum(['red', 'blue']).nullable() }).nullable(),
  artist: () => belongsTo(Artist, { foreignKey: 'artistId', required: true }),
});
