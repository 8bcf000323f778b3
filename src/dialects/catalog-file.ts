import { isPlainObject } from '../support/checks.js';
import { RowplanError, typeName } from '../support/errors.js';
import { frozen } from '../support/frozen.js';
import { hash } from '../support/hash.js';
import { quoted } from '../support/names.js';
import type { Dialect } from './dialect.js';
import type { NamedFacts } from './table-facts.js';

/** The parsed JSON that `rowplan catalog` writes, as in `import catalog from './catalog.json' with { type: 'json' }`. */
export interface CatalogFile {
  readonly format: string;
  readonly version: number;
  readonly engine: string;
  readonly product: string;
  readonly tables: readonly unknown[];
}

export const CATALOG_FORMAT = 'rowplan catalog';
export const CATALOG_VERSION = 1;

const REWRITE = 'Write it again with "rowplan catalog".';

function withSortedKeys(_key: string, value: unknown): unknown {
  return isPlainObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
}

/** JSON that is the same in whatever order the keys stand. Stored checksums depend on it, so it cannot change. */
export const canonicalJson = (value: unknown): string => JSON.stringify(value, withSortedKeys);

/** Each table has its own checksum, so that branches that change different tables can be merged. */
export const checksumOf = (engine: string, table: object): string => hash(canonicalJson([engine, table]));

function refuse(problem: string): never {
  throw new RowplanError('ARGUMENT_INVALID', `The catalog ${problem}`);
}

function parseTable(entry: unknown, engine: string): NamedFacts {
  if (!isPlainObject(entry) || typeof entry.name !== 'string') refuse(`is damaged: a table has no name. ${REWRITE}`);
  const { checksum, ...table } = entry;
  if (checksum !== checksumOf(engine, table))
    refuse(`is damaged: the table ${quoted(entry.name)} does not match its checksum. ${REWRITE}`);
  return frozen(table) as NamedFacts;
}

/** Checks the parsed JSON of a catalog file, or a module whose default export it is, and gives frozen copies of its tables. */
export function parseCatalogFile(given: unknown, dialect: Dialect): readonly NamedFacts[] {
  const file = isPlainObject(given) && 'default' in given ? given.default : given;
  if (typeof file === 'string') refuse('must be parsed JSON, found a string. Import the file, or use JSON.parse.');
  if (!isPlainObject(file)) refuse(`must be the parsed JSON that "rowplan catalog" writes, found ${typeName(file)}.`);
  const { format, version, engine, product, tables } = file;
  if (format !== CATALOG_FORMAT) refuse(`is damaged, or is some other file. ${REWRITE}`);
  if (typeof version === 'number' && version > CATALOG_VERSION)
    refuse(`has format version ${version}, and this rowplan reads ${CATALOG_VERSION}. Upgrade rowplan.`);
  if (
    version !== CATALOG_VERSION ||
    typeof engine !== 'string' ||
    typeof product !== 'string' ||
    !Array.isArray(tables)
  )
    refuse(`is damaged: its version, engine, product or list of tables is wrong. ${REWRITE}`);
  if (engine !== dialect.engine)
    refuse(`is for ${engine}, and the database is ${dialect.engine}. Run "rowplan catalog" on this database.`);

  const parsed = tables.map((entry) => parseTable(entry, engine));
  if (new Set(parsed.map(({ schema, name }) => JSON.stringify([schema, name]))).size < parsed.length)
    refuse(`is damaged: it lists a table twice. ${REWRITE}`);
  return Object.freeze(parsed);
}
