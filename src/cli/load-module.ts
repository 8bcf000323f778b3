import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { definitions, type Source } from '../mapping/entity.js';
import type { Layout } from '../mapping/layout.js';
import { isPlan } from '../migration/mapper.js';
import { preparedLayouts } from '../repository/prepared-layouts.js';
import { isPlainObject } from '../support/checks.js';
import { importSource } from './import-source.js';
import { CliError, messageOf } from './output.js';

export interface ExportedPlan {
  readonly name: string;
  readonly layout: Layout;
}

export interface Exported {
  readonly entities: Source[];
  readonly plans: ExportedPlan[];
}

/** Exports may be grouped in objects and arrays, this deep. */
const DEPTH = 3;

/** Runs a JavaScript or TypeScript module, and finds what it exports. */
export async function loadModule(path: string): Promise<Exported> {
  const file = resolve(path);
  if (!existsSync(file)) throw new CliError(`There is no module at ${path}. Check the path, with its extension.`);
  let exports: object;
  try {
    exports = await importSource(file);
  } catch (error) {
    throw new CliError(`Cannot load ${path} (${messageOf(error)}). Mend it, or point at its compiled JavaScript.`);
  }

  const found: Exported = { entities: [], plans: [] };
  const seen = new Set<unknown>();
  function visit(value: unknown, name: string, depth: number): void {
    if (Object(value) !== value || seen.has(value)) return;
    seen.add(value);
    const prepared = preparedLayouts.get(value as object);
    if (definitions.has(value as object)) found.entities.push(value as Source);
    else if (prepared)
      found.plans.push(...prepared().map(({ label, layout }) => ({ name: `${name}.${label}`, layout })));
    else if (isPlan(value as never))
      found.plans.push({ name, layout: (value as { programs: { layout: Layout } }).programs.layout });
    else if (depth < DEPTH && (Array.isArray(value) || isPlainObject(value))) {
      for (const [key, item] of Object.entries(value))
        visit(item, name === 'default' ? key : `${name}.${key}`, depth + 1);
    }
  }
  for (const name of Object.keys(exports).sort()) visit(Reflect.get(exports, name), name, 0);
  return found;
}

export async function loadPlans(path: string): Promise<ExportedPlan[]> {
  const { plans } = await loadModule(path);
  if (plans.length === 0)
    throw new CliError(`${path} exports no plan or prepared query. Export some, and run the rowplan that it imports.`);
  return plans;
}
