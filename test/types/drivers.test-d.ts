import type { Client } from '@libsql/client';
import type { Connection, Pool } from 'mariadb';
import type { Sql, TransactionSql } from 'postgres';
import type { Sql as Sql4 } from 'postgres-4';
import type { Adapter, AnyEngine } from 'rowplan';
import { d1 } from 'rowplan/d1';
import { libsql } from 'rowplan/libsql';
import { mysql } from 'rowplan/mysql';
import { postgres } from 'rowplan/postgres';
import { sqlite } from 'rowplan/sqlite';
import { expectTypeOf, it } from 'vitest';
import type { ConnectionPool, Database, Transaction } from 'node-firebird';
import { firebird } from 'rowplan/firebird';
import { jdbc } from 'rowplan/jdbc';
import { kyselyDialect } from 'rowplan/kysely';
import { readSchema } from 'rowplan/schema';

declare const given: <T>() => T;

it("takes each driver by the driver's own types", () => {
  expectTypeOf(postgres(given<Sql>())).toEqualTypeOf<Adapter>();
  expectTypeOf(postgres(given<TransactionSql>())).toEqualTypeOf<Adapter>();
  expectTypeOf(postgres(given<Sql4>())).toEqualTypeOf<Adapter>();
  expectTypeOf(mysql(given<Pool>())).toEqualTypeOf<Adapter>();
  expectTypeOf(mysql(given<Connection>())).toEqualTypeOf<Adapter>();
  expectTypeOf(libsql(given<Client>())).toEqualTypeOf<Adapter>();
});

it('takes the adapters of other engines wherever it takes one', async () => {
  expectTypeOf(firebird(given<ConnectionPool>())).toEqualTypeOf<Adapter<'async', AnyEngine>>();
  for (const adapter of [firebird(given<Database>()), firebird(given<Transaction>()), jdbc(given<object>())]) {
    kyselyDialect(adapter);
    expectTypeOf((await readSchema(adapter)).product).toBeString();
  }
});

it('refuses the driver of another adapter', () => {
  // @ts-expect-error -- libSQL has an adapter of its own
  sqlite(given<Client>());
  // @ts-expect-error -- it has no prepare()
  d1(given<Client>());
  // @ts-expect-error -- it speaks to PostgreSQL
  mysql(given<Sql>());
});
