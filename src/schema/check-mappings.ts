import { type AnyAdapter, expectAdapter } from '../adapters/adapter.js';
import type { Source } from '../mapping/entity.js';
import { variantsOf } from '../mapping/hierarchy.js';
import { type Link, linksOf } from '../mapping/link.js';
import { type Mapping, mappingOf } from '../mapping/mapping.js';
import { RowplanError, typeName } from '../support/errors.js';
import { quoted } from '../support/names.js';
import { checkLink } from './check-relations.js';
import { checkNulls, checkRows } from './check-rows.js';
import { checkTables } from './check-tables.js';
import type { Context, MappingProblem } from './problems.js';
import { readDatabase } from './read-schema.js';
import { TableFinder } from './table-finder.js';

/** Compares entities, and all that they lead to, with the database. It reads the catalog and a bounded sample of rows, so it can run at start-up. */
export async function checkMappings(adapter: AnyAdapter, entities: readonly Source[]): Promise<MappingProblem[]> {
  expectAdapter('checkMappings()', adapter);
  if (typeName(entities) !== 'array')
    throw new RowplanError(
      'ARGUMENT_INVALID',
      `checkMappings() takes a list of entities, found ${typeName(entities)}.`,
    );
  return await checkResolved(
    adapter,
    entities.map((entity) => mappingOf(entity, 'Each item to check')),
  );
}

const links = (mapping: Mapping): Link[] =>
  linksOf(mapping).filter(({ property }) => !mapping.parent?.relations.has(property));

/** These mappings, and all that they lead to. */
export function withRelated(given: readonly Mapping[]): Set<Mapping> {
  const mappings = new Set(given);
  for (const mapping of mappings) {
    for (const other of [
      mapping.parent ?? mapping,
      ...variantsOf(mapping),
      ...links(mapping).map(({ target }) => target),
    ])
      mappings.add(other);
  }
  return mappings;
}

function schemasOf(mappings: ReadonlySet<Mapping>): string[] {
  return [...mappings]
    .flatMap((mapping) => [...mapping.tables, ...links(mapping).flatMap(({ junction }) => junction?.table ?? [])])
    .flatMap(({ schema }) => schema ?? []);
}

export function basesOf({ options }: Mapping): Mapping[] {
  const base = options.extends && mappingOf(options.extends);
  return base ? [base, ...basesOf(base)] : [];
}

/** Whether nothing in a base says that it has rows of its own, so that it may only lend its fields. */
export const mayOnlyLend = ({ options, parent, tables }: Mapping): boolean =>
  !parent && !options.subtypes && options.table === undefined && tables[0].schema === undefined;

/** Such a base may have lost its table, and a key makes that likelier. */
const keyedBaseProblem = ({ name }: Mapping): MappingProblem => ({
  severity: 'warning',
  code: 'TABLE_MISSING',
  entity: name,
  path: '',
  message: `There is no table ${quoted(name)}, so it is taken for a base that only lends its fields.`,
  fix: 'If it has rows of its own, name its table with the option "table". Otherwise leave it out of the check.',
});

/** @internal `queried` are those that plans read, and that therefore need a table. */
export async function checkResolved(
  adapter: AnyAdapter,
  entities: readonly Mapping[],
  queried: readonly Mapping[] = [],
): Promise<MappingProblem[]> {
  const read = async (schemas: readonly string[]): Promise<TableFinder> =>
    new TableFinder(await readDatabase(adapter, schemas));
  const without = (bases: readonly Mapping[]): Set<Mapping> =>
    withRelated([...entities.filter((each) => !bases.includes(each)), ...queried]);

  // The relations of a base are left unresolved until it proves to have a table: they may need the key of what extends it.
  const bases = [...entities, ...queried].flatMap(basesOf).filter(mayOnlyLend);
  const schemas = schemasOf(without(bases));
  let lookup = await read(schemas);
  const tableless = bases.filter(({ tables }) => !lookup.table(tables[0]) && !lookup.omitted(tables[0]));
  const mappings = without(tableless);
  if (schemasOf(mappings).some((schema) => !schemas.includes(schema))) lookup = await read(schemasOf(mappings));

  const problems = [...new Set(entities)]
    .filter((each) => !mappings.has(each) && each.key.length > 0)
    .map(keyedBaseProblem);
  for (const mapping of mappings) {
    const rowChecks: (() => Promise<void>)[] = [];
    const context: Context = {
      lookup,
      mapping,
      sample: (...column) => void rowChecks.push(() => checkRows(adapter, context, ...column)),
      seekNull: (...column) => void rowChecks.push(() => checkNulls(adapter, context, ...column)),
      report: (severity, code, path, message, fix) =>
        void problems.push({ severity, code, entity: mapping.name, path, message, fix }),
    };
    checkTables(context);
    for (const check of rowChecks) await check();
    for (const link of links(mapping)) checkLink(context, link);
  }
  return problems;
}
