import type { CatalogRules } from './catalog.js';
import type { Engine, SqlDialect } from './dialect.js';
import { mysqlCatalog } from './mysql/catalog.js';
import { mysqlForms } from './mysql/forms.js';
import { postgresCatalog } from './postgres/catalog.js';
import { postgresForms } from './postgres/forms.js';
import type { SqlForms } from './sql-forms.js';
import { sqliteCatalog } from './sqlite/catalog.js';
import { sqliteForms } from './sqlite/forms.js';

/** What an engine has beyond its basics. */
export interface DialectParts {
  readonly forms: SqlForms;
  readonly catalog: CatalogRules;
}

const PARTS: Readonly<Record<Engine, DialectParts>> = {
  sqlite: { forms: sqliteForms, catalog: sqliteCatalog },
  postgres: { forms: postgresForms, catalog: postgresCatalog },
  mysql: { forms: mysqlForms, catalog: mysqlCatalog },
};

export function partsOf({ engine }: SqlDialect): DialectParts {
  return PARTS[engine];
}
