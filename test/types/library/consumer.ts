// It sees that package through its declaration file alone.
import type { Kysely } from 'kysely';
import type { Result } from 'rowplan';
import { op, repository, type Where } from 'rowplan/kysely';
import { expectTypeOf } from 'vitest';
import { bump, counts, type Dog, editors, either, feed, Note, type Pet, recent, User } from './source.js';

declare const db: Kysely<unknown>;
const users = repository(db, User, { scopes: [editors] });

const round = await users.find({
  select: [],
  where: { friends: op.some({ role: 'editor' }) },
  with: {
    friends: { with: { friends: { select: ['role'] } } },
    posts: { select: [], with: { notes: { select: [], with: { user: { select: ['hash'], with: { posts: true } } } } } },
  },
});
expectTypeOf(round).toEqualTypeOf<
  {
    friends: { id: number; role: 'reader' | 'editor'; friends: { role: 'reader' | 'editor' }[] }[];
    posts: { notes: { user: { hash: string; posts: { id: number; userId: number }[] } }[] }[];
  }[]
>();
// @ts-expect-error not a property of a user
await users.find({ with: { friends: { where: { rank: 1 } } } });

const byUser = recent as Where<typeof User>;
await repository(db, Note).updateWhere({ user: recent }, bump);
await repository(db, Note).find({ with: { user: { where: byUser } } });
expectTypeOf(await users.find({ select: [], where: either, extra: counts })).toEqualTypeOf<
  { n: number; one: number }[]
>();
expectTypeOf(feed.hydrate([])[0].posts).toEqualTypeOf<{ id: number; userId: number }[]>();
expectTypeOf<Result<typeof Dog>>().toEqualTypeOf<{ id: number; kind: 'dog'; size: number }>();
expectTypeOf<Result<typeof Pet>>().toEqualTypeOf<
  { id: number; kind: 'dog'; size: number } | { id: number; kind: 'cat'; lives: number }
>();
