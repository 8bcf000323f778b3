import { mappingOf } from '../mapping/mapping.js';
import { checkResolved } from '../schema/check-mappings.js';
import { withDatabase, type DatabaseOptions } from './database.js';
import { loadModule } from './load-module.js';
import { CliError, counted, EXIT, print, printJson } from './output.js';

export async function check(
  path: string,
  { json, strict, ...database }: DatabaseOptions & { readonly json?: boolean; readonly strict?: boolean },
): Promise<number> {
  const { entities, plans } = await loadModule(path);
  const mappings = entities.map((entity) => mappingOf(entity));
  const queried = plans.map(({ layout }) => layout.nodes[0].fetch.mapping);
  if (mappings.length + queried.length === 0)
    throw new CliError(`${path} exports no entity or plan. Export some, and run the rowplan that it imports.`);
  const problems = await withDatabase(database, (adapter) => checkResolved(adapter, mappings, queried));
  const errors = problems.filter(({ severity }) => severity === 'error').length;
  const ok = (strict ? problems.length : errors) === 0;
  if (json) printJson({ ok, problems });
  else {
    for (const { severity, entity, path: property, message, fix } of problems)
      print(`${severity}: ${property ? `${entity}.${property}` : entity}: ${message}\n  ${fix}`);
    print(`${counted(errors, 'error')}, ${counted(problems.length - errors, 'warning')}.`);
  }
  return ok ? EXIT.ok : EXIT.drift;
}
