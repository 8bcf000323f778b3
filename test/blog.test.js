import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { Blog } from '../examples/blog/blog.ts';
import { createTables } from '../examples/blog/schema.ts';
import { ENGINES, useDatabase } from './support/engines.js';
import { expectRejection, ROOT, tsc } from './support/expect.js';
import { TESTS_CORE } from './support/extent.js';
import { pluck } from './support/press.js';

it.runIf(TESTS_CORE)('type-checks the blog, which writes no SQL but its tables', async () => {
  await tsc('-p', 'examples/blog');
  expect(readFileSync(join(ROOT, 'examples/blog/blog.ts'), 'utf8')).not.toMatch(/\bsql\b|selectFrom|\bany\b/);
});

describe.each(ENGINES)('the blog on $name', (form) => {
  const t = useDatabase(form, () => createTables(t.kysely, t.engine));
  let blog, ada, ben, cy, tides, kelp, salt;
  const draft = (title, ...tags) => ({ title, body: `On ${title}`, tags });
  const slugs = async (filter) => pluck((await blog.list(undefined, filter)).articles, 'slug');

  beforeAll(async () => {
    blog = new Blog(t.kysely);
    const register = async (name) => (await blog.register(name, `hash of ${name}`)).id;
    [ada, ben, cy] = [await register('ada'), await register('ben'), await register('cy')];
    const publish = async (author, slug, day, ...tags) =>
      (await blog.publish(author, slug, draft(slug, ...tags), new Date(Date.UTC(2031, 0, day)))).id;
    [tides, kelp, salt] = [
      await publish(ada, 'tides', 1, 'sea'),
      await publish(ada, 'kelp', 2, 'sea', 'food', 'sea'),
      await publish(ben, 'salt', 3),
    ];
    for (const [user, article] of [
      [ben, tides],
      [cy, tides],
      [cy, tides],
      [ada, salt],
    ])
      await blog.setFavourite(user, article, true);
    await blog.setFollowing(cy, ada, true);
    await blog.comment(ada, tides, 'First');
  });

  it('lists articles with counts, flags and a total in two statements', async () => {
    t.statements.length = 0;
    const { articles, total } = await blog.list(cy, { sort: 'popular', limit: 2 });
    expect(t.statements).toHaveLength(2);
    expect(total).toBe(3);
    expect(articles).toEqual([
      {
        slug: 'tides',
        title: 'tides',
        createdAt: new Date('2031-01-01'),
        favouriteCount: 2,
        commentCount: 1,
        favourited: true,
        total,
        author: { username: 'ada', bio: null, following: true },
        tags: [{ name: 'sea' }],
      },
      {
        slug: 'salt',
        title: 'salt',
        createdAt: new Date('2031-01-03'),
        favouriteCount: 1,
        commentCount: 0,
        favourited: false,
        total,
        author: { username: 'ben', bio: null, following: false },
        tags: [],
      },
    ]);
    expect(await blog.list(undefined, { offset: 9 })).toEqual({ articles: [], total: 3 });
    expect(t.statements).toHaveLength(4);
  });

  it('filters them, and pages a feed', async () => {
    expect([
      await slugs({}),
      await slugs({ tag: 'sea' }),
      await slugs({ author: 'ben' }),
      await slugs({ tag: 'sea', favouritedBy: 'ben' }),
    ]).toEqual([['salt', 'kelp', 'tides'], ['kelp', 'tides'], ['salt'], ['tides']]);
    const first = await blog.feed(cy, undefined, 1);
    const second = await blog.feed(cy, first.next, 1);
    expect([...pluck([...first.items, ...second.items], 'slug'), second.next]).toEqual(['kelp', 'tides', undefined]);
    await blog.setFollowing(cy, ada, false);
    expect([(await blog.feed(cy)).items, (await blog.profile(cy, 'ada')).following]).toEqual([[], false]);
  });

  it('gives a hash to the one call that asks, and knows a name that is taken', async () => {
    expect(await blog.register('di', 'x')).toEqual({ id: expect.any(Number), username: 'di', bio: null });
    expect(await blog.register('ada', 'x')).toBeUndefined();
    expect(await blog.credentials('ada')).toEqual({ id: ada, passwordHash: 'hash of ada' });
  });

  it('edits an article once for each version, and replaces its tags', async () => {
    const edit = (author, version) => blog.edit(author, kelp, version, draft('Kelp', 'food', 'green'));
    expect([await edit(ben, 1), await edit(ada, 1), await edit(ada, 1)]).toEqual([false, true, false]);
    expect(await blog.article(undefined, 'kelp')).toMatchObject({
      title: 'Kelp',
      version: 2,
      tags: [{ name: 'food' }, { name: 'green' }],
    });
  });

  it('hides a deleted article with its comments and tags', async () => {
    const { id } = await blog.comment(ben, tides, 'Second');
    expect([await blog.removeComment(ada, id), await blog.removeComment(ben, id)]).toEqual([false, true]);
    expect(await blog.comments(undefined, tides)).toMatchObject([{ body: 'First', author: { username: 'ada' } }]);
    expect([await blog.remove(ben, tides), await blog.remove(ada, tides)]).toEqual([false, true]);
    expect([await blog.article(ada, 'tides'), await blog.comments(ada, tides)]).toEqual([undefined, []]);
    expect(pluck(await blog.popularTags(), 'name')).not.toContain('sea');
    await expectRejection(() => blog.comment(ben, tides, 'Late'), 'OUT_OF_SCOPE');
  });
});
