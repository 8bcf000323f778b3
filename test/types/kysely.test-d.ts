import { PGlite } from '@electric-sql/pglite';
import { Kysely, sql } from 'kysely';
import mysql2 from 'mysql2';
import pg from 'pg';
import { col, plan } from 'rowplan';
import { into, kyselyDialect } from 'rowplan/kysely';
import { mysql } from 'rowplan/mysql';
import { postgres } from 'rowplan/postgres';
import { expectTypeOf, test } from 'vitest';
import { Artist } from './music.js';

const ids = plan(Artist, { select: ['id'] });
type Ids = { id: number };

test('server adapters take every form of their driver, and are asynchronous', async () => {
  const pool = mysql2.createPool({});
  const connection = mysql2.createConnection({});
  const adapters = [
    postgres(new pg.Pool()),
    postgres(new pg.Client()),
    postgres(await new pg.Pool().connect()),
    postgres(new PGlite()),
    mysql(pool),
    mysql(pool.promise()),
    mysql(connection),
    mysql(connection.promise()),
  ];
  expectTypeOf(adapters[0].all(ids, '')).toEqualTypeOf<Promise<Ids[]>>();
  // @ts-expect-error a connection string is no pool
  postgres('postgres://localhost');
});

test('into is typed by its plan', () => {
  const db = new Kysely<{ Artist: { ArtistId: number } }>({ dialect: kyselyDialect(postgres(new pg.Pool())) });
  expectTypeOf(db.selectFrom('Artist').$call(into(ids)).execute()).toEqualTypeOf<Promise<Ids[]>>();
  expectTypeOf(db.deleteFrom('Artist').$call(into(ids)).executeTakeFirst()).toEqualTypeOf<Promise<Ids | undefined>>();
  expectTypeOf(db.updateTable('Artist').$call(into(ids)).executeTakeFirstOrThrow()).toEqualTypeOf<Promise<Ids>>();
  const counted = into(plan(Artist, { select: [], extra: { n: col.int() } }), {}, { n: sql`1` });
  expectTypeOf(db.insertInto('Artist').$call(counted).stream()).toExtend<AsyncIterable<{ n: number }>>();
  // @ts-expect-error the plan has no such relation
  into(ids, { root: 'a', albums: 'b' });
});
