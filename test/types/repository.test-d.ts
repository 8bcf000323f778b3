import type { Kysely } from 'kysely';
import { col, entity } from 'rowplan';
import { op, Repository, repository, type Where } from 'rowplan/kysely';
import { expectTypeOf, test } from 'vitest';
import { Album, Artist } from './music.js';

declare const db: Kysely<{ Artist: { ArtistId: number; Name: string | null } }>;
type Plain = { id: number; name: string | null };

test('results follow the options', async () => {
  const artists = repository(db, Artist);
  expectTypeOf(await artists.find()).toEqualTypeOf<Plain[]>();
  expectTypeOf((await artists.analyze({ orderBy: { name: 'asc' } }))[0].advice).toEqualTypeOf<readonly string[]>();
  expectTypeOf(await artists.findById(1)).toEqualTypeOf<Plain | undefined>();
  const found = await artists.find({
    select: ['id'],
    where: { name: op.like('A%') },
    orderBy: { name: 'desc nulls first' },
    limit: 2,
    with: {
      albums: { select: ['title'], where: (eb, column) => eb(column('title'), '=', 'x'), limit: 1, strategy: 'join' },
    },
  });
  expectTypeOf(found).toEqualTypeOf<{ id: number; albums: { title: string }[] }[]>();
  expectTypeOf(await artists.findOne({ select: ['id'], where: (eb) => eb('Name', '=', 'x') })).toEqualTypeOf<
    { id: number } | undefined
  >();
  expectTypeOf((await artists.findPage({ select: ['id'], limit: 1 })).items).toEqualTypeOf<{ id: number }[]>();
  expectTypeOf(await artists.prepare({ where: { id: op.param('id') } }).one({ id: 1 })).toEqualTypeOf<
    Plain | undefined
  >();
  expectTypeOf((await artists.findTrees('peers', { select: ['id'] }))[0].peers[0].peers[0].id).toEqualTypeOf<number>();
});

test('conditions are typed by the mapping', async () => {
  const [artists, albums] = [repository(db, Artist), repository(db, Album)];
  const named: Where<typeof Artist> = { name: op.ne(null) };
  await artists.find({
    where: op.or(named, { id: op.and(op.gt(1), op.not(op.in([2, 3]))) }, { albums: op.not(op.some({ title: 'x' })) }),
  });
  await artists.count({
    where: (eb) => eb('a.id', 'in', eb.selectFrom('Album as b').select('b.ArtistId').where('b.n', '>', 1)),
  });
  await albums.find({
    where: { artist: { name: null }, sleeve: { colour: op.in(['red', null]) } },
    orderBy: [{ sleeve: { width: 'asc' } }],
  });
  // @ts-expect-error wrong type
  await artists.find({ where: { id: 'one' } });
  // @ts-expect-error wrong type in an operator
  await artists.find({ where: { id: op.gt('one') } });
  // @ts-expect-error like on a number
  await artists.find({ where: { id: op.like('1%') } });
  // @ts-expect-error unknown property beside a known one
  await artists.find({ where: { id: 1, nmae: 'x' } });
  // @ts-expect-error unknown property inside an operator
  await artists.find({ where: op.or({ id: 1, nmae: 'x' }) });
  // @ts-expect-error wrong type inside an operator
  await artists.find({ where: op.not({ id: 'x' }) });
  // @ts-expect-error unknown property of a related entity
  await artists.count({ where: { albums: op.some({ name: 'x' }) } });
  // @ts-expect-error not one of the enum's values
  await albums.find({ where: { sleeve: { colour: 'green' } } });
  // @ts-expect-error unknown direction
  await artists.find({ orderBy: { id: 'up' } });
  // @ts-expect-error albums are not artists
  await artists.findTrees('albums');
});

test('keys and writes are typed by the mapping', async () => {
  const pairs = repository(db, entity('Pair', { a: col.int().key(), b: col.text().key(), c: col.date() }));
  await pairs.findById({ a: 1, b: 'x' });
  // @ts-expect-error a part is missing
  await pairs.findById(1);
  // @ts-expect-error c is neither nullable nor generated
  await pairs.insert({ a: 1, b: 'x' });
  // @ts-expect-error wrong type
  await pairs.update({ a: 1, b: 'x' }, { c: new Date() });
  expectTypeOf(await repository(db, Artist).insert({})).toEqualTypeOf<Plain>();
  expectTypeOf(await repository(db, Artist).insert([{ name: 'x' }])).toEqualTypeOf<Plain[]>();
});

test('a repository can be extended', async () => {
  class Artists extends Repository<typeof Artist> {
    named(name: string) {
      return this.find({ where: { name }, select: ['id'] });
    }
  }
  expectTypeOf(await new Artists(db, Artist).named('x')).toEqualTypeOf<{ id: number }[]>();
});

test('an exact timestamp is text, and an insert may leave a read-only column out', async () => {
  const Event = entity('event', {
    id: col.uuid({ spelling: 'mixed' }).key(),
    at: col.timestamp('at', { exact: true }),
    seen: col.timestamp({ zone: 'Europe/Oslo' }),
    total: col.int().readOnly(),
  });
  const events = repository(db, Event);
  const event = await events.insert({ id: '', at: '', seen: new Date() });
  expectTypeOf(event).toEqualTypeOf<{ id: string; at: string; seen: Date; total: number }>();
  await events.update(event.id, event);
  // @ts-expect-error An exact timestamp is no Date.
  await events.find({ where: { at: new Date() } });
});

test('a write gives what its option returning asks for', async () => {
  const artists = repository(db, Artist);
  expectTypeOf(await artists.insert({}, { returning: false })).toEqualTypeOf<number>();
  expectTypeOf(await artists.insert([{}], { returning: false })).toEqualTypeOf<number>();
  expectTypeOf(await artists.insert({}, { returning: ['id'] })).toEqualTypeOf<{ id: number }>();
  expectTypeOf(await artists.insert([{}], { returning: ['id'] })).toEqualTypeOf<{ id: number }[]>();
  expectTypeOf(await artists.update(1, {}, { returning: false })).toEqualTypeOf<number>();
  expectTypeOf(await artists.update(1, {}, { returning: ['id'] })).toEqualTypeOf<{ id: number } | undefined>();
  expectTypeOf(await artists.upsert([{}], { update: [], returning: ['id'] })).toEqualTypeOf<{ id: number }[]>();
  expectTypeOf(await artists.upsert({}, { returning: false })).toEqualTypeOf<number>();
  expectTypeOf(await artists.updateMany([{ id: 1, name: null }])).toEqualTypeOf<number>();
  // @ts-expect-error no such property
  await artists.update(1, {}, { returning: ['nme'] });
  // @ts-expect-error no key
  await artists.updateMany([{ name: 'x' }]);
  repository(db, Artist, { savepoints: false });
});
