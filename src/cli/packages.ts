import { createRequire } from 'node:module';
import { resolve } from 'node:path';

/** The project's own folder, and then rowplan's. */
export const PLACES = { project: () => resolve('package.json'), own: () => import.meta.url };

/** Undefined if the package is not installed there. */
export function loadPackage<T>(name: string, from: string): T | undefined {
  const require = createRequire(from);
  try {
    require.resolve(name);
  } catch {
    return undefined;
  }
  return require(name) as T;
}
