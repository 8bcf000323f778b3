import { pluralize, singularize } from 'inflection';
import { generateMappings, type Style } from '../schema/generate-mappings.js';
import { readDatabase } from '../schema/read-schema.js';
import { didYouMean } from '../support/names.js';
import { withDatabase, type DatabaseOptions } from './database.js';
import { writeOutput } from './files.js';
import { CliError, counted, EXIT, print, printJson } from './output.js';

export interface GenerateOptions extends DatabaseOptions {
  readonly out: string;
  readonly style: Style;
  readonly schema?: string[];
  readonly singular?: boolean;
  readonly stripPrefix?: string[];
  readonly force?: boolean;
  readonly json?: boolean;
}

const INFLECT = {
  singular: (word: string): string => singularize(word),
  plural: (word: string): string => pluralize(word),
};

export async function generate(options: GenerateOptions): Promise<number> {
  const { out, style, schema = [], singular, stripPrefix, force = false, json } = options;
  const { source, entities, warnings } = await withDatabase(options, async (adapter) => {
    const database = await readDatabase(adapter, schema);
    const { folding } = adapter.connections.dialect;
    const named = schema.map((name) => folding?.written(folding.stored(name)) ?? name);
    const unknown = named.find((name) => !database.schemas.includes(name));
    if (unknown !== undefined)
      throw new CliError(`There is no schema "${unknown}". Check --schema.${didYouMean(unknown, database.schemas)}`);
    const schemas = named.length > 0 ? named : database.searchPath.slice(0, 1);
    return await generateMappings(adapter, database, {
      schemas,
      style,
      inflect: singular ? INFLECT : undefined,
      prefixes: stripPrefix,
    });
  });
  const printWarnings = (): void => warnings.forEach((warning) => console.error(`warning: ${warning}`));
  if (entities.length === 0) {
    printWarnings();
    throw new CliError('No tables were found. Check the database in --db, or name a schema with --schema.');
  }
  writeOutput(out, source, force);
  if (json) printJson({ out, entities, warnings });
  else {
    printWarnings();
    print(`Wrote ${counted(entities.length, 'entity', 'entities')} to ${out}.`);
  }
  return EXIT.ok;
}
