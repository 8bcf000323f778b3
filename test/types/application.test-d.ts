import { type ControlledTransaction, type Generated, type Kysely, sql, type Transaction } from 'kysely';
import { belongsTo, col, constraintOf, entity, type Entity as Mapped, hasMany, plan, type Result } from 'rowplan';
import { type Changes, type FindOptions, op, Repository, repository, scope, type Where } from 'rowplan/kysely';
import { expectTypeOf, test } from 'vitest';
import { Account } from './account.js';
import { Album, Artist } from './music.js';

interface DB {
  Artist: { ArtistId: Generated<number>; Name: string | null };
}
declare const db: Kysely<DB>;
const artists = repository(db, Artist);

test('a typed transaction makes a typed repository', async () => {
  await db.transaction().execute(async (trx) => {
    expectTypeOf(repository(trx, Artist).db).toEqualTypeOf<Kysely<DB>>();
    expectTypeOf(repository(() => trx, Artist).db).toEqualTypeOf<Kysely<DB>>();
    expectTypeOf(new Repository<typeof Artist, DB>(trx, Artist).db).toEqualTypeOf<Kysely<DB>>();
  });
  const controlled = await db.startTransaction().execute();
  expectTypeOf(repository(controlled, Artist).db).toEqualTypeOf<Kysely<DB>>();
  expectTypeOf(repository(await controlled.savepoint('a').execute(), Artist).db).toEqualTypeOf<Kysely<DB>>();
  const either = db as Kysely<DB> | Transaction<DB> | ControlledTransaction<DB>;
  expectTypeOf(repository(either, Artist).db).toEqualTypeOf<Kysely<DB>>();
});

test('extras have their types at any depth, and in conditions and orders', async () => {
  const found = await artists.find({
    select: [],
    extra: {
      n: op.count(
        'albums',
        op.or({ title: op.like('a%') }, (eb, column) => eb(column('id'), '>', 1)),
      ),
      any: op.exists('albums', (eb, column) => eb(column('title'), '=', 'x')),
      width: op.sum('albums', 'sleeve.width'),
      last: op.max('albums', 'title', { id: op.gt(1) }),
      size: op.expression(col.bigint().nullable(), (eb, column) => eb.fn('length', [column('name')])),
      now: op.expression(col.timestamp(), sql`now()`),
    },
    where: op.and({ n: op.gt(1), any: true }, op.not({ last: op.or(null, 'x') }), (eb, column) =>
      eb(column('id'), '>', 1),
    ),
    orderBy: [{ n: 'desc' }, { debut: { artist: { name: 'asc' }, sleeve: { width: 'asc' } } }],
    with: {
      albums: { select: [], extra: { solo: op.exists('artist') }, where: { solo: false }, orderBy: { solo: 'asc' } },
    },
  });
  expectTypeOf(found).toEqualTypeOf<
    {
      n: number;
      any: boolean;
      width: number;
      last: string | null;
      size: bigint | null;
      now: Date;
      albums: { solo: boolean }[];
    }[]
  >();
  const extra = { n: op.count('albums', { id: op.in([1]) }) };
  expectTypeOf((await artists.findPage({ select: [], extra, orderBy: { n: 'asc' }, limit: 1 })).items).toEqualTypeOf<
    { n: number }[]
  >();
  expectTypeOf(await artists.count({ extra, where: { n: 0 } })).toEqualTypeOf<number>();
  // @ts-expect-error the callback's columns are the entity's
  await artists.find({ extra: { n: op.expression(col.int(), (_eb, column) => column('title')) } });
});

test('writes by condition, upserts, locks and scopes are typed', async () => {
  const albums = repository(db, Album, {
    scopes: [
      scope(Album, { title: op.ne('') }),
      scope(Artist, () => ({ id: 1 })),
      scope(Artist, (eb, column) => eb(column('id'), '>', 0)),
    ],
  });
  expectTypeOf(
    await albums.updateWhere({ id: 1, artist: { name: 'x' } }, { artistId: op.increment(1) }),
  ).toEqualTypeOf<number>();
  expectTypeOf(await albums.deleteWhere((eb, column) => eb(column('id'), '>', 1))).toEqualTypeOf<number>();
  expectTypeOf(
    await albums.deleteWhere(op.or({ id: 1 }, (eb, column) => eb(column('id'), '=', 2))),
  ).toEqualTypeOf<number>();
  expectTypeOf(await artists.upsert({ name: 'x' }, { on: ['name'], update: [] })).toEqualTypeOf<
    Result<typeof Artist>
  >();
  expectTypeOf(await artists.upsert([{ id: 1 }], { update: { name: null } })).toEqualTypeOf<Result<typeof Artist>[]>();
  await albums.findOne({ lock: 'update skip locked' });
  db.selectFrom('Artist as a').where(artists.condition({ name: op.ilike('a%') }, 'a'));
  expectTypeOf(constraintOf(null)?.kind).toEqualTypeOf<'unique' | 'foreign key' | 'not null' | 'check' | undefined>();
  // @ts-expect-error not a property
  scope(Album, { tenant: 1 });
  // @ts-expect-error wrong type
  scope(Album, () => ({ id: 'x' }));
  // @ts-expect-error a condition is needed
  await albums.deleteWhere(undefined);
  // @ts-expect-error a declared condition is checked inside its operators
  const where: Where<typeof Album> = op.or({ id: 1, titel: 'x' });
  void where;
});

export function forAnyEntity<E extends Mapped>(each: Repository<E>, where: Where<E>, changes: Changes<E>) {
  return [each.updateWhere(where, changes), each.deleteWhere(op.and(where, where)), each.condition(where)];
}

test('a secret is in a type only when it is selected', async () => {
  const User = entity('User', {
    id: col.int().key(),
    hash: col.text().secret(),
    posts: () => hasMany(Post, { foreignKey: 'userId' }),
  });
  const Post = entity('Post', {
    id: col.int().key(),
    userId: col.int(),
    user: () => belongsTo(User, { foreignKey: 'userId', required: true }),
  });
  const users = repository(db, User);
  expectTypeOf(await users.find({ where: { hash: 'x' } })).toEqualTypeOf<{ id: number }[]>();
  expectTypeOf(await users.insert({ id: 1, hash: 'x' })).toEqualTypeOf<{ id: number }>();
  expectTypeOf(await users.update(1, { hash: 'x' })).toEqualTypeOf<{ id: number } | undefined>();
  expectTypeOf(await users.find({ select: ['hash'] })).toEqualTypeOf<{ hash: string }[]>();
  expectTypeOf(plan(Post, { select: [], with: { user: true } }).hydrate([])).toEqualTypeOf<
    { user: { id: number } }[]
  >();

  const accounts = repository(db, Account);
  expectTypeOf(await accounts.insert({ id: 1, token: 'x' })).toEqualTypeOf<{ id: number }>();
  expectTypeOf(await accounts.find({ select: ['token'], where: { token: op.ne('x') } })).toEqualTypeOf<
    { token: string | null }[]
  >();
});

test('options that are kept apart promise no more than they select', async () => {
  const exact = { select: ['id'] } as const satisfies FindOptions<typeof Artist>;
  expectTypeOf(await artists.find(exact)).toEqualTypeOf<{ id: number }[]>();
  const list = (options: FindOptions<typeof Artist, 'id'>) => artists.find(options);
  expectTypeOf((await list({ select: ['id'] }))[0].name).toEqualTypeOf<string | null | undefined>();
});
