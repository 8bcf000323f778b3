import type { AnyAdapter } from '../../adapters/adapter.js';
import { partsOf } from '../../dialects/all-parts.js';
import { qualifiedName } from '../../dialects/catalog-query.js';
import { type Dialect, quoteIdentifier } from '../../dialects/dialect.js';
import type { NamedFacts, StoredColumn, TableFacts } from '../../dialects/table-facts.js';
import type { Mapping, TableName } from '../../mapping/mapping.js';
import { readFacts } from '../../repository/facts/read-facts.js';
import { basesOf, mayOnlyLend, withRelated } from '../../schema/check-mappings.js';
import { asking } from '../../schema/read-rows.js';
import { didYouMean, quoted } from '../../support/names.js';
import { runSteps } from '../../support/steps.js';
import { CliError, messageOf } from '../output.js';
import { inSchemas, labelOf, type MappedTable, mappedTables } from './mapped-tables.js';
import { scan, type ScannedColumn, speltColumn, type SpeltColumn } from './spellings.js';

/** One catalog query asks about this many tables, which keeps it within every engine's limits. */
const TABLES_AT_ONCE = 20;

/** The database lacks a table or a column that a mapping names. */
export class NotInDatabase extends CliError {}

export interface Wanted {
  readonly entities: readonly Mapping[];
  /** The mappings that plans read, and that therefore need a table. */
  readonly queried: readonly Mapping[];
  readonly schemas: readonly string[];
}

/** A table's facts, whose samples stand apart from them. */
export interface ScannedTable extends NamedFacts {
  readonly scanned: readonly ScannedColumn[];
}

/** Some engines answer a question about a missing table with an error, which has this SQLSTATE. */
const NO_SUCH_TABLE = '42S02';
const NO_FACTS: TableFacts = { columns: [], indexes: [], returning: [] };

async function readTogether(adapter: AnyAdapter, tables: readonly TableName[]): Promise<TableFacts[]> {
  const wanted = tables.map(({ schema, name }) => ({ schema, name, reread: true, samples: [] }));
  try {
    const found = await runSteps(readFacts(adapter.connections.dialect, asking(adapter), wanted));
    return found.map(({ facts }) => facts);
  } catch (error) {
    if ((error as { sqlState?: unknown }).sqlState !== NO_SUCH_TABLE) throw error;
    return tables.length === 1 ? [NO_FACTS] : await factsOf(adapter, tables, 1);
  }
}

async function factsOf(
  adapter: AnyAdapter,
  tables: readonly TableName[],
  atOnce = TABLES_AT_ONCE,
): Promise<TableFacts[]> {
  const found: TableFacts[] = [];
  for (let at = 0; at < tables.length; at += atOnce)
    found.push(...(await readTogether(adapter, tables.slice(at, at + atOnce))));
  return found;
}

const isMissing = ({ columns }: TableFacts): boolean => columns.length === 0;

/** Leaves out the bases that only lend their fields, whose relations may not resolve without the key of what extends them. */
async function mappingsWithTables(adapter: AnyAdapter, { entities, queried, schemas }: Wanted): Promise<Set<Mapping>> {
  const tableless = new Set<Mapping>();
  for (const base of new Set([...entities, ...queried].flatMap(basesOf).filter(mayOnlyLend))) {
    if ((await factsOf(adapter, inSchemas(base.tables[0], schemas))).every(isMissing)) tableless.add(base);
  }
  return withRelated([...entities.filter((each) => !tableless.has(each)), ...queried]);
}

function findColumn(dialect: Dialect, columns: readonly StoredColumn[], given: string): StoredColumn | undefined {
  const { folding } = dialect;
  const name = folding?.written(folding.stored(given)) ?? given;
  const { sameColumn } = partsOf(dialect).catalog;
  return columns.find((column) => column.name === name) ?? columns.find((column) => sameColumn(column.name, name));
}

/** A select may find a column that the catalog does not list, such as SQLite's rowid or PostgreSQL's xmin. */
async function unlistedColumn(adapter: AnyAdapter, table: NamedFacts, name: string): Promise<StoredColumn> {
  const { dialect } = adapter.connections;
  const [column, from] = [`t.${quoteIdentifier(dialect, name)}`, qualifiedName(dialect, table.schema, table.name)];
  try {
    // PostgreSQL would take `t.count` for `count(t)` in a select list alone.
    await runSteps(asking(adapter)(`select ${column} from ${from} t where ${column} is null and 1 = 0`));
    return { name, type: '' };
  } catch (error) {
    const names = table.facts.columns.map((each) => each.name);
    const hint = didYouMean(name, names);
    throw new NotInDatabase(`The table ${labelOf(table)} has no column ${quoted(name)} (${messageOf(error)}).${hint}`);
  }
}

async function scanTable(adapter: AnyAdapter, mapped: MappedTable, facts: TableFacts): Promise<ScannedTable> {
  const { dialect } = adapter.connections;
  const { columns: mappedColumns, ...table } = mapped;
  const columns = [...facts.columns];
  const spelt: SpeltColumn[] = [];
  for (const { name, codec } of mappedColumns) {
    let stored = findColumn(dialect, columns, name);
    if (!stored) columns.push((stored = await unlistedColumn(adapter, { ...table, facts }, name)));
    const column = speltColumn(dialect, stored, codec);
    if (column && !spelt.some((each) => each.name === column.name && each.type === column.type)) spelt.push(column);
  }
  try {
    return { ...table, facts: { ...facts, columns }, scanned: await scan(adapter, table, spelt) };
  } catch (error) {
    throw new CliError(
      `Cannot read the rows of ${labelOf(table)} (${messageOf(error)}). Check that this user may read them.`,
    );
  }
}

/** Reads every table that some mappings lead to. */
export async function readTables(adapter: AnyAdapter, wanted: Wanted): Promise<ScannedTable[]> {
  const mapped = mappedTables(await mappingsWithTables(adapter, wanted), wanted.schemas);
  const facts = await factsOf(adapter, mapped);
  const missing = mapped.filter((_, at) => isMissing(facts[at])).map(labelOf);
  if (missing.length > 0)
    throw new NotInDatabase(`The database has no table ${missing.join(', ')}. Check --db, and run its migrations.`);
  const tables: ScannedTable[] = [];
  for (const [at, table] of mapped.entries()) tables.push(await scanTable(adapter, table, facts[at]));
  return tables;
}
