import Database from 'better-sqlite3';
import { belongsTo, col, entity, hasMany, plan, type Result, type Shape } from 'rowplan';
import { sqlite } from 'rowplan/sqlite';
import { expectTypeOf, test } from 'vitest';
import { z } from 'zod';
import { Album, Artist } from './music.js';

test('a result has exactly what its shape fetches', () => {
  expectTypeOf(plan(Artist).hydrate([])).toEqualTypeOf<{ id: number; name: string | null }[]>();
  expectTypeOf(plan(Artist, { with: { albums: { select: ['id', 'title'] } } }).hydrate([])).toEqualTypeOf<
    { id: number; name: string | null; albums: { id: number; title: string }[] }[]
  >();
  const deep = plan(Artist, {
    select: [],
    extra: { count: col.int() },
    with: { peers: true, debut: { select: ['sleeve'], with: { artist: { select: ['id'] } } } },
  });
  expectTypeOf(deep.hydrate([])[0]).toEqualTypeOf<{
    count: number;
    peers: { id: number; name: string | null }[];
    debut: { sleeve: { width: number; colour: 'red' | 'blue' | null } | null; artist: { id: number } } | null;
  }>();
});

test('each column type has its value type', () => {
  const All = entity('All', {
    a: col.bigint(),
    b: col.decimal({ scale: 2 }),
    c: col.boolean(),
    d: col.date(),
    e: col.timestamp('e', { unit: 'seconds' }),
    f: col.json<{ n: number }>(),
    g: col.json('g', z.array(z.string())),
    h: col.json(),
    i: col.bytes(),
    j: col.array(col.uuid().nullable()),
    k: col.custom({ from: col.text(), decode: (text) => new URL(text), encode: (url) => url.href }),
  });
  expectTypeOf(plan(All).hydrate([])[0]).toEqualTypeOf<{
    a: bigint;
    b: string;
    c: boolean;
    d: string;
    e: Date;
    f: { n: number };
    g: string[];
    h: unknown;
    i: Uint8Array;
    j: (string | null)[];
    k: URL;
  }>();
});

test('what a shape may or may not fetch is optional', () => {
  const select: ('id' | 'title')[] = ['id'];
  expectTypeOf(plan(Album, { select }).hydrate([])[0]).toEqualTypeOf<{ id?: number; title?: string }>();
  const shape = { select: ['id'] } as const satisfies Shape<typeof Album>;
  expectTypeOf(plan(Album, shape).hydrate([])[0]).toEqualTypeOf<Result<typeof Album, typeof shape>>();
  expectTypeOf<Result<typeof Album, typeof shape>>().toEqualTypeOf<{ id: number }>();
});

test('a wrong shape or mapping does not compile', () => {
  // @ts-expect-error unknown property
  plan(Artist, { select: ['title'] });
  // @ts-expect-error unknown relation beside a known one
  plan(Artist, { with: { albums: true, albuns: true } });
  // @ts-expect-error unknown nested option
  plan(Artist, { with: { albums: { select: ['id'], wiht: {} } } });
  // @ts-expect-error a relation is not a column
  plan(Artist, { select: ['albums'] });
  // @ts-expect-error unknown foreign key on the target
  hasMany(Album, { foreignKey: 'artist_id' });
  const Single = entity('Single', { id: col.int(), artist: () => belongsTo(Artist, { foreignKey: 'artistId' }) });
  // @ts-expect-error unknown foreign key on the owner
  plan(Single, { with: { artist: true } });
});

test('the SQLite adapter is synchronous, and knows the aliases of a plan', () => {
  const db = sqlite(new Database());
  const compiled = plan(Album, { select: ['id'], with: { artist: { select: [], with: { peers: { select: [] } } } } });
  expectTypeOf(db.one(plan(Album, { select: ['id'] }), '')).toEqualTypeOf<{ id: number } | undefined>();
  db.selectList(compiled, { root: 'a', artist: 'b', 'artist.peers': 'c' });
  // @ts-expect-error an alias is missing
  db.selectList(compiled, { root: 'a', artist: 'b' });
});
