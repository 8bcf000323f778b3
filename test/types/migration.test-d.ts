import { type Adapter, col, compareMappers, type Comparison, plan, shadow } from 'rowplan';
import { expectTypeOf, test } from 'vitest';
import { Artist } from './music.js';

declare const [local, server]: [Adapter<'sync'>, Adapter];
const ids = plan(Artist, { select: ['id'] });
const old = (row: { ArtistId: number }) => ({ key: row.ArtistId });

test('named plans and old mappers keep their types', () => {
  expectTypeOf(local.all(ids.byName(), '')).toEqualTypeOf<{ id: number }[]>();
  expectTypeOf(local.all(old, '')).toEqualTypeOf<{ key: number }[]>();
  expectTypeOf(local.all((row) => row.anything, '')).toEqualTypeOf<unknown[]>();
  expectTypeOf(server.one(shadow(old, ids, { onDifference() {} }), '')).toEqualTypeOf<
    Promise<{ key: number } | undefined>
  >();
  expectTypeOf(compareMappers(old, ids, { adapter: local, sql: '' })).toEqualTypeOf<Comparison>();
  expectTypeOf(compareMappers(old, ids, { adapter: server, sql: '' })).toEqualTypeOf<Promise<Comparison>>();
  // @ts-expect-error the plan has no such relation
  ids.byName({ prefixes: { albums: 'a_' } });
});

test('cursors can be used with using, and scroll only on request', async () => {
  using forward = local.cursor('');
  await using remote = await server.cursor('');
  using snapshot = await server.cursor('', [], { scrollable: true });
  expectTypeOf(forward.get(0, col.enum(['a']))).toEqualTypeOf<'a' | null>();
  expectTypeOf(remote.next()).toEqualTypeOf<Promise<boolean>>();
  expectTypeOf(snapshot.previous()).toEqualTypeOf<boolean>();
  expectTypeOf(forward).not.toHaveProperty('previous');
});
