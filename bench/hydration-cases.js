import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { plan } from 'rowplan';
import { BelongsTo, Column, Entity } from 'rowplan/decorators';
import { Album, Artist, musicRows, Track, trackFields } from './music.js';
import * as plans from './plans.js';

function mapTracks(rows) {
  return rows.map((row) => ({
    id: row[0],
    name: row[1],
    albumId: row[2],
    mediaTypeId: row[3],
    genreId: row[4],
    composer: row[5],
    milliseconds: row[6],
    bytes: row[7],
    price: row[8],
  }));
}

function mapObjects(rows) {
  return rows.map((row) => ({
    id: row.id,
    name: row.name,
    albumId: row.albumId,
    mediaTypeId: row.mediaTypeId,
    genreId: row.genreId,
    composer: row.composer,
    milliseconds: row.milliseconds,
    bytes: row.bytes,
    price: row.price,
  }));
}

class TrackClass {
  id;
  name;
  albumId;
  mediaTypeId;
  genreId;
  composer;
  milliseconds;
  bytes;
  price;
}

function newTracks(rows) {
  return rows.map((row) => {
    const track = new TrackClass();
    track.id = row[0];
    track.name = row[1];
    track.albumId = row[2];
    track.mediaTypeId = row[3];
    track.genreId = row[4];
    track.composer = row[5];
    track.milliseconds = row[6];
    track.bytes = row[7];
    track.price = row[8];
    return track;
  });
}

/** Applies decorators as compiled code does. */
function decorated(type, options = {}) {
  for (const [property, column] of Object.entries(trackFields)) Column(column)(type.prototype, property);
  Entity(options)(type);
  return type;
}

/** Its constructor defines a relation, which must be removed from each object when it is not fetched. */
function withUnfetchedRelation(options) {
  class Related {
    id;
    name;
    albumId;
    mediaTypeId;
    genreId;
    composer;
    milliseconds;
    bytes;
    price;
    album;
  }
  BelongsTo(() => Album, { foreignKey: 'albumId' })(Related.prototype, 'album');
  return decorated(Related, options);
}

function foldArtists(rows) {
  const artists = new Map();
  const albums = new Map();
  for (const row of rows) {
    let artist = artists.get(row[0]);
    if (!artist) artists.set(row[0], (artist = { id: row[0], name: row[1], albums: [] }));
    if (row[2] === null) continue;
    let album = albums.get(row[2]);
    if (!album) {
      albums.set(row[2], (album = { id: row[2], title: row[3], artistId: row[4], tracks: [] }));
      artist.albums.push(album);
    }
    if (row[5] === null) continue;
    album.tracks.push({
      id: row[5],
      name: row[6],
      albumId: row[7],
      mediaTypeId: row[8],
      genreId: row[9],
      composer: row[10],
      milliseconds: row[11],
      bytes: row[12],
      price: row[13],
    });
  }
  return [...artists.values()];
}

const { discography } = plans;

/** Makes a contender of a function over one of the row sets. */
const over = (set, make) => (scale) => {
  const rows = set === 'objects' ? mapTracks(musicRows(scale).tracks) : musicRows(scale)[set];
  const hydrate = make();
  return () => hydrate(rows);
};
const planned =
  (...args) =>
  () => {
    const compiled = plan(...args);
    return (rows) => compiled.hydrate(rows);
  };

/** Runs a plan from the file that `rowplan compile` writes, where no code can be generated. */
function precompiled(set, name) {
  const contender = async (scale) => {
    const out = join(mkdtempSync(join(tmpdir(), 'rowplan-')), 'compiled.mjs');
    execFileSync(process.execPath, ['../dist/cli/main.js', 'compile', 'plans.js', '--out', out], {
      cwd: new URL('.', import.meta.url),
    });
    await import(pathToFileURL(out));
    rmSync(dirname(out), { recursive: true });
    assert.equal(plans[name].mode, 'precompiled');
    return over(set, () => (rows) => plans[name].hydrate(rows))(scale);
  };
  return Object.assign(contender, { flags: ['--disallow-code-generation-from-strings'] });
}

export const cases = {
  flat: {
    'hand-written': over('tracks', () => mapTracks),
    generated: over('tracks', planned(Track)),
    precompiled: precompiled('tracks', 'tracks'),
    interpreted: over('tracks', planned(Track, {}, { mode: 'interpreted' })),
  },
  'object rows': {
    'hand-written': over('objects', () => mapObjects),
    'by name': over('objects', () => {
      const named = plan(Track).byName();
      return (rows) => named.hydrate(rows);
    }),
  },
  classes: {
    'hand-written': over('tracks', () => newTracks),
    decorated: over('tracks', () => planned(decorated(TrackClass))()),
    'unfetched field': over('tracks', () => planned(withUnfetchedRelation())()),
    'unfetched field, constructor run': over('tracks', () =>
      planned(withUnfetchedRelation({ construct: 'constructor' }))(),
    ),
  },
  'three levels': {
    'hand-written': over('joined', () => foldArtists),
    generated: over('joined', planned(Artist, discography)),
    precompiled: precompiled('joined', 'artists'),
    interpreted: over('joined', planned(Artist, discography, { mode: 'interpreted' })),
  },
};
