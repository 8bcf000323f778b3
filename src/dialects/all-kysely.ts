import { type Dialect as KyselyDialect, MysqlDialect, PostgresDialect, SqliteDialect } from 'kysely';
import type { Engine, SqlDialect } from './dialect.js';

const STOCK: Readonly<Record<Engine, (source: object) => KyselyDialect>> = {
  sqlite: (source) => new SqliteDialect({ database: source as never }),
  postgres: (source) => new PostgresDialect({ pool: source as never }),
  mysql: (source) => new MysqlDialect({ pool: source as never }),
};

/** `source` is what Kysely's dialect is configured with: a database, or a pool. Without one it only writes SQL. */
export function stockDialect({ engine }: SqlDialect, source: object = {}): KyselyDialect {
  return STOCK[engine](source);
}
