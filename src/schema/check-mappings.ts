import { type AnyAdapter, expectAdapter } from '../adapters/adapter.js';
import type { Source } from '../mapping/entity.js';
import { variantsOf } from '../mapping/hierarchy.js';
import { type Link, linksOf } from '../mapping/link.js';
import { type Mapping, mappingOf } from '../mapping/mapping.js';
import { RowplanError, typeName } from '../support/errors.js';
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

/** @internal */
export async function checkResolved(adapter: AnyAdapter, given: readonly Mapping[]): Promise<MappingProblem[]> {
  const mappings = new Set(given);
  const links = (mapping: Mapping): Link[] =>
    linksOf(mapping).filter(({ property }) => !mapping.parent?.relations.has(property));
  for (const mapping of mappings) {
    for (const other of [
      mapping.parent ?? mapping,
      ...variantsOf(mapping),
      ...links(mapping).map(({ target }) => target),
    ])
      mappings.add(other);
  }
  const tables = [...mappings].flatMap((mapping) => [
    ...mapping.tables,
    ...links(mapping).flatMap(({ junction }) => junction?.table ?? []),
  ]);
  const lookup = new TableFinder(
    await readDatabase(
      adapter,
      tables.flatMap(({ schema }) => schema ?? []),
    ),
  );

  const problems: MappingProblem[] = [];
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
