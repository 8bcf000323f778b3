import { type Kysely, sql } from 'kysely';

const TYPES = {
  sqlite: { id: 'integer primary key', instant: 'datetime' },
  postgres: { id: 'integer generated always as identity primary key', instant: 'timestamptz' },
  mysql: { id: 'integer primary key auto_increment', instant: 'datetime(3)' },
};

/** The blog's tables. An application would keep these in its migrations. */
export async function createTables<DB>(db: Kysely<DB>, engine: keyof typeof TYPES): Promise<void> {
  const { id, instant } = TYPES[engine];
  const refers = (column: string, table: string): string => `foreign key (${column}) references ${table} (id)`;
  const statements = [
    `create table users (id ${id}, username varchar(40) not null unique, password_hash varchar(200) not null, bio text)`,
    `create table follows (follower_id integer, followed_id integer, primary key (followed_id, follower_id),
      ${refers('follower_id', 'users')}, ${refers('followed_id', 'users')})`,
    `create table articles (id ${id}, slug varchar(200) not null unique, title varchar(200) not null, body text not null,
      author_id integer not null, version integer not null default 1, created_at ${instant} not null, deleted_at ${instant},
      ${refers('author_id', 'users')})`,
    'create index articles_by_time on articles (created_at)',
    `create table tags (id ${id}, name varchar(40) not null unique)`,
    `create table article_tags (article_id integer, tag_id integer, primary key (article_id, tag_id),
      ${refers('article_id', 'articles')}, ${refers('tag_id', 'tags')})`,
    `create table favourites (article_id integer, user_id integer, primary key (article_id, user_id),
      ${refers('article_id', 'articles')}, ${refers('user_id', 'users')})`,
    `create table comments (id ${id}, article_id integer not null, author_id integer not null, body text not null,
      created_at ${instant} not null, ${refers('article_id', 'articles')}, ${refers('author_id', 'users')})`,
    'create index comments_by_article on comments (article_id, created_at)',
  ];
  for (const statement of statements) await sql.raw(statement).execute(db);
}
