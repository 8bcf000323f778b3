import { RowplanError, typeName } from '../support/errors.js';

export function hasMethods(given: unknown, ...names: string[]): boolean {
  return Object(given) === given && names.every((name) => typeof Reflect.get(given as object, name) === 'function');
}

/** What other adapters take, by methods that tell it apart. The first that fits is meant. */
const OTHERS: readonly (readonly [methods: string[], found: string])[] = [
  [['then'], 'a promise; await it first'],
  [['selectList'], 'an adapter'],
  [['selectFrom'], 'a Kysely instance; pass the driver beneath it'],
  [['executeMultiple'], 'a libSQL client; use libsql() from rowplan/libsql'],
  [['prepare', 'batch', 'exec'], 'a D1 binding; use d1() from rowplan/d1'],
];

/** The error for what an adapter cannot run on. */
export function wrongDriver(adapter: string, takes: string, given: unknown): RowplanError {
  const found = OTHERS.find(([methods]) => hasMethods(given, ...methods))?.[1] ?? typeName(given);
  return new RowplanError('ARGUMENT_INVALID', `${adapter} takes ${takes}, found ${found}.`);
}
