import type { CatalogRules } from './catalog.js';
import type { AnyEngine } from './dialect.js';
import { mysqlCatalog } from './mysql/catalog.js';
import { mysqlForms } from './mysql/forms.js';
import { postgresCatalog } from './postgres/catalog.js';
import { postgresForms } from './postgres/forms.js';
import type { SqlForms } from './sql-forms.js';
import { sqliteCatalog } from './sqlite/catalog.js';
import { sqliteForms } from './sqlite/forms.js';
import { derbyForms } from './derby/forms.js';
import { firebirdForms } from './firebird/forms.js';
import { FIREBIRD_METADATA } from './firebird/metadata.js';
import { h2Forms } from './h2/forms.js';
import { hsqldbForms } from './hsqldb/forms.js';
import { catalogOf } from './standard/catalog.js';
import { standardForms } from './standard/forms.js';
import { JDBC_METADATA } from './standard/metadata.js';
import { STANDARD } from './standard/traits.js';

/** What an engine has beyond its basics. */
export interface DialectParts {
  readonly forms: SqlForms;
  readonly catalog: CatalogRules;
}

const jdbcCatalog = catalogOf(JDBC_METADATA, { insertReturns: false });

const PARTS: Readonly<Record<AnyEngine, DialectParts>> = {
  sqlite: { forms: sqliteForms, catalog: sqliteCatalog },
  postgres: { forms: postgresForms, catalog: postgresCatalog },
  mysql: { forms: mysqlForms, catalog: mysqlCatalog },
  standard: { forms: standardForms(STANDARD), catalog: jdbcCatalog },
  h2: { forms: h2Forms, catalog: catalogOf(JDBC_METADATA, { insertReturns: true }) },
  hsqldb: { forms: hsqldbForms, catalog: jdbcCatalog },
  derby: { forms: derbyForms, catalog: jdbcCatalog },
  firebird: {
    forms: firebirdForms,
    catalog: catalogOf(FIREBIRD_METADATA, { insertReturns: true, identifierLength: 31 }),
  },
};

export function partsOf({ engine }: { readonly engine: AnyEngine }): DialectParts {
  return PARTS[engine];
}
