import { existsSync, readFileSync } from 'node:fs';
import type { AnyAdapter } from '../../adapters/adapter.js';
import { type CatalogFile, parseCatalogFile } from '../../dialects/catalog-file.js';
import type { Dialect } from '../../dialects/dialect.js';
import type { NamedFacts, Sample, StoredColumn } from '../../dialects/table-facts.js';
import { mappingOf } from '../../mapping/mapping.js';
import { readDatabase } from '../../schema/read-schema.js';
import { type DatabaseOptions, withDatabase } from '../database.js';
import { writeOutput } from '../files.js';
import { loadModule } from '../load-module.js';
import { CliError, counted, EXIT, messageOf, print, printJson } from '../output.js';
import { driftBetween } from './drift.js';
import { catalogText, looksLikeCatalog } from './file-text.js';
import { labelOf } from './mapped-tables.js';
import { NotInDatabase, readTables, type ScannedTable, type Wanted } from './read-tables.js';
import { isSpeltByDefault, type ScannedColumn } from './spellings.js';

export interface CatalogOptions extends DatabaseOptions {
  readonly out: string;
  readonly schema?: readonly string[];
  readonly check?: boolean;
  readonly force?: boolean;
  readonly json?: boolean;
}

/** What a run of the command works on. */
interface Job {
  readonly adapter: AnyAdapter;
  readonly product: string;
  readonly wanted: Wanted;
  /** The text of the file, if there is one. */
  readonly existing: string | undefined;
}

/** The tables of the file as it stands, or why it is of no use for this database. */
function storedTables({ adapter, product, existing }: Job): { tables: readonly NamedFacts[]; problem?: string } {
  if (existing === undefined) return { tables: [], problem: 'There is no such file.' };
  try {
    const file = JSON.parse(existing) as CatalogFile;
    const tables = parseCatalogFile(file, adapter.connections.dialect);
    // eslint-disable-next-line no-restricted-syntax -- two names are compared, whichever products they stand for
    if (file.product === product) return { tables };
    return { tables: [], problem: `The catalog is for ${file.product}, and the database is ${product}.` };
  } catch (error) {
    const problem = error instanceof SyntaxError ? 'The catalog is damaged: it is not valid JSON.' : messageOf(error);
    return { tables: [], problem };
  }
}

/** Puts a table's samples into its facts. Where the file has a sample too, `keepsStored` chooses between the two. */
function withSamples(
  { scanned, facts, ...table }: ScannedTable,
  stored: NamedFacts | undefined,
  keepsStored: (column: ScannedColumn, storedSample: Sample) => boolean,
): NamedFacts {
  function sampled(column: StoredColumn): StoredColumn {
    const before = stored?.facts.columns.find(({ name }) => name === column.name)?.samples;
    const samples = scanned
      .filter(({ name }) => name === column.name)
      .map((each) => {
        const storedSample = before?.[each.type];
        return [each.type, storedSample && keepsStored(each, storedSample) ? storedSample : each.sample] as const;
      });
    return samples.length === 0 ? column : { ...column, samples: Object.fromEntries(samples) };
  }
  return { ...table, facts: { ...facts, columns: facts.columns.map(sampled) } };
}

async function currentTables(
  { adapter, wanted }: Job,
  stored: readonly NamedFacts[],
  keepsStored: (column: ScannedColumn, storedSample: Sample) => boolean,
): Promise<NamedFacts[]> {
  const byLabel = new Map(stored.map((table) => [labelOf(table), table]));
  const tables = await readTables(adapter, wanted);
  return tables.map((table) => withSamples(table, byLabel.get(labelOf(table)), keepsStored));
}

/** An empty column says nothing against the spelling that a fuller database showed. */
const isEmpty = ({ sample }: ScannedColumn): boolean => sample.empty === true;

/** Nor do rows say anything against a file that saw none, if they are spelt as that file has rowplan write. */
const agrees = (dialect: Dialect, column: ScannedColumn, stored: Sample): boolean =>
  isEmpty(column) || (stored.empty === true && isSpeltByDefault(dialect, column));

async function driftOf(job: Job): Promise<string[]> {
  const { tables, problem } = storedTables(job);
  if (problem !== undefined) return [problem];
  const { dialect } = job.adapter.connections;
  try {
    return driftBetween(tables, await currentTables(job, tables, (column, stored) => agrees(dialect, column, stored)));
  } catch (error) {
    if (error instanceof NotInDatabase) return [error.message];
    throw error;
  }
}

async function checkFile(job: Job, { out, json }: CatalogOptions): Promise<number> {
  const differences = await driftOf(job);
  const ok = differences.length === 0;
  if (json) printJson({ ok, differences });
  else if (ok) print(`${out} is up to date.`);
  else print([`${out} is not up to date.`, ...differences].join('\n  ') + '\nRun "rowplan catalog" without --check.');
  return ok ? EXIT.ok : EXIT.drift;
}

async function writeFile(job: Job, { out, force = false, json }: CatalogOptions): Promise<number> {
  const { adapter, product, existing } = job;
  const isCatalog = existing !== undefined && looksLikeCatalog(existing);
  const stored = storedTables(job);
  const tables = await currentTables(job, stored.tables, isEmpty);
  writeOutput(out, catalogText({ engine: adapter.engine, product, tables }), force || isCatalog);
  const warnings =
    isCatalog && stored.problem ? [`The old ${out} was damaged or for another database, so no spelling was kept.`] : [];
  if (json) printJson({ out, tables: tables.map(({ schema, name }) => ({ schema, name })), warnings });
  else {
    for (const warning of warnings) console.error(`warning: ${warning}`);
    print(`Wrote ${counted(tables.length, 'table')} to ${out}.`);
  }
  return EXIT.ok;
}

function readExisting(path: string): string | undefined {
  try {
    // Some editors put a byte order mark first, which an import of the file passes over too.
    return existsSync(path) ? readFileSync(path, 'utf8').replace(/^\uFEFF/, '') : undefined;
  } catch (error) {
    throw new CliError(`Cannot read ${path} (${messageOf(error)}). Check --out.`);
  }
}

export async function catalog(path: string, options: CatalogOptions): Promise<number> {
  const { entities, plans } = await loadModule(path);
  if (entities.length + plans.length === 0)
    throw new CliError(`${path} exports no entity or plan. Export some, and run the rowplan that it imports.`);
  const wanted = {
    entities: entities.map((entity) => mappingOf(entity)),
    queried: plans.map(({ layout }) => layout.nodes[0].fetch.mapping),
    schemas: options.schema ?? [],
  };
  const existing = readExisting(options.out);
  return await withDatabase(options, async (adapter) => {
    const { product } = await readDatabase(adapter, []);
    return await (options.check ? checkFile : writeFile)({ adapter, product, wanted, existing }, options);
  });
}
