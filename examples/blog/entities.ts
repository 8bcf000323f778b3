import { belongsTo, col, entity, hasMany, manyToMany } from 'rowplan';

const snake = { naming: 'snake_case' } as const;

export const User = entity(
  'users',
  {
    id: col.int().key().generated(),
    username: col.text(),
    passwordHash: col.text().secret(),
    bio: col.text().nullable(),
    followers: () => hasMany(Follow, { foreignKey: 'followedId' }),
    articles: () => hasMany(Article, { foreignKey: 'authorId' }),
  },
  snake,
);

export const Follow = entity('follows', { followerId: col.int().key(), followedId: col.int().key() }, snake);

export const Article = entity(
  'articles',
  {
    id: col.int().key().generated(),
    slug: col.text(),
    title: col.text(),
    body: col.text(),
    authorId: col.int(),
    version: col.int().generated(),
    createdAt: col.timestamp(),
    deletedAt: col.timestamp().nullable(),
    author: () => belongsTo(User, { foreignKey: 'authorId', required: true }),
    tags: () => manyToMany(Tag, { through: 'article_tags', from: 'article_id', to: 'tag_id' }),
    favourites: () => hasMany(Favourite, { foreignKey: 'articleId' }),
    comments: () => hasMany(Comment, { foreignKey: 'articleId' }),
  },
  snake,
);

export const Tag = entity('tags', {
  id: col.int().key().generated(),
  name: col.text(),
  articles: () => manyToMany(Article, { through: 'article_tags', from: 'tag_id', to: 'article_id' }),
});

export const ArticleTag = entity('article_tags', { articleId: col.int().key(), tagId: col.int().key() }, snake);

export const Favourite = entity(
  'favourites',
  {
    articleId: col.int().key(),
    userId: col.int().key(),
    user: () => belongsTo(User, { foreignKey: 'userId', required: true }),
  },
  snake,
);

export const Comment = entity(
  'comments',
  {
    id: col.int().key().generated(),
    articleId: col.int(),
    authorId: col.int(),
    body: col.text(),
    createdAt: col.timestamp(),
    article: () => belongsTo(Article, { foreignKey: 'articleId', required: true }),
    author: () => belongsTo(User, { foreignKey: 'authorId', required: true }),
  },
  snake,
);
