// The data layer of a blog: users, follows, articles, tags, favourites, comments and a feed. It runs on all three engines.
import type { Kysely } from 'kysely';
import { col, constraintOf } from 'rowplan';
import { op, repository, scope, type Where } from 'rowplan/kysely';
import { Article, ArticleTag, Comment, Favourite, Follow, Tag, User } from './entities.js';

/** A deleted article is out of sight wherever it is reached from, and so are its comments. */
const scopes = [scope(Article, { deletedAt: null }), scope(Comment, { article: op.some() })];

function repositories<DB>(db: Kysely<DB>) {
  return {
    users: repository(db, User, { scopes }),
    follows: repository(db, Follow),
    articles: repository(db, Article, { scopes }),
    tags: repository(db, Tag, { scopes }),
    articleTags: repository(db, ArticleTag),
    favourites: repository(db, Favourite),
    comments: repository(db, Comment, { scopes }),
  };
}

/** The id of whoever is asking, if they have signed in. */
type Viewer = number | undefined;

const is = (viewer: Viewer) => op.in(viewer === undefined ? [] : [viewer]);

const profile = (viewer: Viewer) =>
  ({ select: ['username', 'bio'], extra: { following: op.exists('followers', { followerId: is(viewer) }) } }) as const;

const preview = (viewer: Viewer) =>
  ({
    select: ['slug', 'title', 'createdAt'],
    extra: {
      favouriteCount: op.count('favourites'),
      commentCount: op.count('comments'),
      favourited: op.exists('favourites', { userId: is(viewer) }),
    },
    with: { author: profile(viewer), tags: { select: ['name'], orderBy: { name: 'asc' } } },
  }) as const;

export interface ArticleFilter {
  readonly tag?: string;
  readonly author?: string;
  readonly favouritedBy?: string;
  readonly sort?: 'newest' | 'popular';
  readonly limit?: number;
  readonly offset?: number;
}

export interface Draft {
  readonly title: string;
  readonly body: string;
  readonly tags: readonly string[];
}

export class Blog<DB> {
  readonly #db: Kysely<DB>;
  readonly #data: ReturnType<typeof repositories<DB>>;

  constructor(db: Kysely<DB>) {
    this.#db = db;
    this.#data = repositories(db);
  }

  /** Gives undefined if the name is taken. */
  async register(username: string, passwordHash: string) {
    try {
      return await this.#data.users.insert({ username, passwordHash });
    } catch (error) {
      if (constraintOf(error)?.kind === 'unique') return undefined;
      throw error;
    }
  }

  /** The only call that reads a password's hash. */
  credentials(username: string) {
    return this.#data.users.findOne({ select: ['id', 'passwordHash'], where: { username } });
  }

  profile(viewer: Viewer, username: string) {
    return this.#data.users.findOne({ ...profile(viewer), where: { username } });
  }

  async setFollowing(followerId: number, followedId: number, following: boolean): Promise<void> {
    const { follows } = this.#data;
    await (following ? follows.upsert({ followerId, followedId }) : follows.delete({ followerId, followedId }));
  }

  /** Two statements: the articles with their authors, counts, flags and total, and then their tags. */
  async list(viewer: Viewer, { tag, author, favouritedBy, sort, limit = 20, offset = 0 }: ArticleFilter = {}) {
    const conditions: Where<typeof Article>[] = [];
    if (tag !== undefined) conditions.push({ tags: op.some({ name: tag }) });
    if (author !== undefined) conditions.push({ author: { username: author } });
    if (favouritedBy !== undefined) conditions.push({ favourites: op.some({ user: { username: favouritedBy } }) });
    const where: Where<typeof Article> = op.and(...conditions);

    const shape = preview(viewer);
    const found = await this.#data.articles.find({
      ...shape,
      extra: { ...shape.extra, total: op.expression(col.int(), (eb) => eb.fn.countAll().over()) },
      where,
      orderBy: sort === 'popular' ? [{ favouriteCount: 'desc' }, { createdAt: 'desc' }] : { createdAt: 'desc' },
      limit,
      offset,
    });
    // Beyond the last page there is no row to carry the total, and no tags to read.
    const total = found[0]?.total ?? (await this.#data.articles.count({ where }));
    return { articles: found, total };
  }

  /** The newest articles of those whom the viewer follows. Pass a page's `next` to get the one after it. */
  feed(viewer: number, after?: string, limit = 20) {
    return this.#data.articles.findPage({
      ...preview(viewer),
      where: { author: { followers: op.some({ followerId: viewer }) } },
      orderBy: { createdAt: 'desc' },
      limit,
      after,
    });
  }

  article(viewer: Viewer, slug: string) {
    const shape = preview(viewer);
    return this.#data.articles.findOne({
      ...shape,
      select: [...shape.select, 'id', 'body', 'version'],
      where: { slug },
    });
  }

  publish(authorId: number, slug: string, { title, body, tags }: Draft, createdAt = new Date()) {
    return this.#db.transaction().execute(async (trx) => {
      const article = await repositories(trx).articles.insert({ authorId, slug, title, body, createdAt });
      await replaceTags(trx, article.id, tags);
      return article;
    });
  }

  /** Gives false if it is another's article, or has changed since `version` was read. */
  edit(authorId: number, id: number, version: number, { title, body, tags }: Draft): Promise<boolean> {
    return this.#db.transaction().execute(async (trx) => {
      const changes = { title, body, version: op.increment(1) };
      if ((await repositories(trx).articles.updateWhere({ id, authorId, version }, changes)) === 0) return false;
      await replaceTags(trx, id, tags);
      return true;
    });
  }

  async remove(authorId: number, id: number): Promise<boolean> {
    return (await this.#data.articles.updateWhere({ id, authorId }, { deletedAt: new Date() })) > 0;
  }

  async setFavourite(userId: number, articleId: number, favourite: boolean): Promise<void> {
    const { favourites } = this.#data;
    await (favourite ? favourites.upsert({ articleId, userId }) : favourites.delete({ articleId, userId }));
  }

  /** Fails with OUT_OF_SCOPE if the article is deleted. */
  comment(authorId: number, articleId: number, body: string) {
    return this.#data.comments.insert({ articleId, authorId, body, createdAt: new Date() });
  }

  comments(viewer: Viewer, articleId: number) {
    return this.#data.comments.find({
      select: ['id', 'body', 'createdAt'],
      where: { articleId },
      orderBy: { createdAt: 'asc' },
      with: { author: profile(viewer) },
    });
  }

  async removeComment(authorId: number, id: number): Promise<boolean> {
    return (await this.#data.comments.deleteWhere({ id, authorId })) > 0;
  }

  popularTags(limit = 10) {
    const extra = { uses: op.count('articles') };
    return this.#data.tags.find({
      select: ['name'],
      extra,
      where: { uses: op.gt(0) },
      orderBy: [{ uses: 'desc' }, { name: 'asc' }],
      limit,
    });
  }
}

async function replaceTags<DB>(db: Kysely<DB>, articleId: number, names: readonly string[]): Promise<void> {
  const { tags, articleTags } = repositories(db);
  // In one order, so that two writers cannot wait for each other's tags.
  const stored = await tags.upsert(
    [...new Set(names)].sort().map((name) => ({ name })),
    { on: ['name'] },
  );
  const tagIds = [...new Set(stored.map(({ id }) => id))];
  await articleTags.deleteWhere({ articleId, tagId: op.not(op.in(tagIds)) });
  await articleTags.upsert(tagIds.map((tagId) => ({ articleId, tagId })));
}
