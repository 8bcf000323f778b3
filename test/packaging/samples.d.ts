// What the manual's short samples take for granted.
import type * as Kyselys from 'kysely';
import type pg from 'pg';
import type * as Core from 'rowplan';
import type * as Decorators from 'rowplan/decorators';
import type * as Data from 'rowplan/kysely';
import type * as Postgres from 'rowplan/postgres';
import type * as Music from './sample-entities.js';

declare global {
  const col: typeof Core.col;
  const compareMappers: typeof Core.compareMappers;
  const IdentityMap: typeof Core.IdentityMap;
  const plan: typeof Core.plan;
  const RowplanError: typeof Core.RowplanError;
  const shadow: typeof Core.shadow;
  const Column: typeof Decorators.Column;
  const Entity: typeof Decorators.Entity;
  const HasMany: typeof Decorators.HasMany;
  const Key: typeof Decorators.Key;
  const into: typeof Data.into;
  const kyselyDialect: typeof Data.kyselyDialect;
  const op: typeof Data.op;
  const Repository: typeof Data.Repository;
  const repository: typeof Data.repository;
  const Kysely: typeof Kyselys.Kysely;
  const sql: typeof Kyselys.sql;
  const postgres: typeof Postgres.postgres;
  const Album: typeof Music.Album;
  const Artist: typeof Music.Artist;
  const discography: typeof Music.discography;
  type Repository<E extends Core.Entity, DB = unknown> = Data.Repository<E, DB>;
  interface Tables {
    artist: { id: number; name: string | null };
    album: { id: number; artist_id: number; title: string };
  }
  const pool: pg.Pool;
  const adapter: Core.Adapter;
  const kysely: Kyselys.Kysely<Tables>;
}
