import { type Dialect as KyselyDialect, MysqlDialect, PostgresDialect, SqliteDialect } from 'kysely';
import type { AnyEngine, Dialect } from './dialect.js';
import { derbySyntax } from './derby/rules.js';
import { firebirdSyntax } from './firebird/rules.js';
import { h2Syntax } from './h2/rules.js';
import { hsqldbSyntax } from './hsqldb/rules.js';
import { standardKysely, standardSyntax } from './standard/kysely.js';

const STOCK: Readonly<Record<AnyEngine, (source: object, dialect: Dialect) => KyselyDialect>> = {
  sqlite: (source) => new SqliteDialect({ database: source as never }),
  postgres: (source) => new PostgresDialect({ pool: source as never }),
  mysql: (source) => new MysqlDialect({ pool: source as never }),
  standard: (_source, dialect) => standardKysely(dialect, standardSyntax),
  h2: (_source, dialect) => standardKysely(dialect, h2Syntax),
  hsqldb: (_source, dialect) => standardKysely(dialect, hsqldbSyntax),
  derby: (_source, dialect) => standardKysely(dialect, derbySyntax),
  firebird: (_source, dialect) => standardKysely(dialect, firebirdSyntax),
};

/** `source` is what Kysely's dialect is configured with: a database, or a pool. Without one it only writes SQL. */
export function stockDialect(dialect: Dialect, source: object = {}): KyselyDialect {
  return STOCK[dialect.engine](source, dialect);
}
