import type { CatalogRules } from './catalog.js';
import type { AnyEngine } from './dialect.js';
import { mysqlCatalog } from './mysql/catalog.js';
import { mysqlRules } from './mysql/rules.js';
import { postgresCatalog } from './postgres/catalog.js';
import { postgresRules } from './postgres/rules.js';
import type { SqlRules } from './sql-rules.js';
import { sqliteCatalog } from './sqlite/catalog.js';
import { sqliteRules } from './sqlite/rules.js';
import { derbyRules } from './derby/rules.js';
import { firebirdRules } from './firebird/rules.js';
import { FIREBIRD_METADATA } from './firebird/metadata.js';
import { h2Rules } from './h2/rules.js';
import { hsqldbRules } from './hsqldb/rules.js';
import { catalogOf } from './standard/catalog.js';
import { standardRules } from './standard/rules.js';
import { JDBC_METADATA } from './standard/metadata.js';
import { STANDARD } from './standard/traits.js';

/** What an engine has beyond its basics. */
export interface DialectParts {
  readonly sql: SqlRules;
  readonly catalog: CatalogRules;
}

const jdbcCatalog = catalogOf(JDBC_METADATA, { insertReturns: false });

const PARTS: Readonly<Record<AnyEngine, DialectParts>> = {
  sqlite: { sql: sqliteRules, catalog: sqliteCatalog },
  postgres: { sql: postgresRules, catalog: postgresCatalog },
  mysql: { sql: mysqlRules, catalog: mysqlCatalog },
  standard: { sql: standardRules(STANDARD), catalog: jdbcCatalog },
  h2: { sql: h2Rules, catalog: catalogOf(JDBC_METADATA, { insertReturns: true }) },
  hsqldb: { sql: hsqldbRules, catalog: jdbcCatalog },
  derby: { sql: derbyRules, catalog: jdbcCatalog },
  firebird: {
    sql: firebirdRules,
    catalog: catalogOf(FIREBIRD_METADATA, { insertReturns: true, identifierLength: 31 }),
  },
};

export function partsOf({ engine }: { readonly engine: AnyEngine }): DialectParts {
  return PARTS[engine];
}
