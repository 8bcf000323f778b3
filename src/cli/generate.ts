import { generateMappings, type Style } from '../schema/generate-mappings.js';
import { readDatabase } from '../schema/read-schema.js';
import { didYouMean } from '../support/names.js';
import { withDatabase } from './database.js';
import { writeOutput } from './files.js';
import { CliError, counted, EXIT, print, printJson } from './output.js';

export interface GenerateOptions {
  readonly db?: string;
  readonly out: string;
  readonly style: Style;
  readonly schema?: string[];
  readonly force?: boolean;
  readonly json?: boolean;
}

export async function generate({ db, out, style, schema = [], force = false, json }: GenerateOptions): Promise<number> {
  const database = await withDatabase(db, (adapter) => readDatabase(adapter, schema));
  const unknown = schema.find((name) => !database.schemas.includes(name));
  if (unknown !== undefined)
    throw new CliError(`There is no schema "${unknown}". Check --schema.${didYouMean(unknown, database.schemas)}`);
  const { source, entities, warnings } = generateMappings(
    database,
    schema.length > 0 ? schema : database.searchPath.slice(0, 1),
    style,
  );
  if (entities.length === 0)
    throw new CliError('No tables were found. Check the database in --db, or name a schema with --schema.');
  writeOutput(out, source, force);
  if (json) printJson({ out, entities, warnings });
  else {
    for (const warning of warnings) console.error(`warning: ${warning}`);
    print(`Wrote ${counted(entities.length, 'entity', 'entities')} to ${out}.`);
  }
  return EXIT.ok;
}
