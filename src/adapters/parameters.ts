import type { Target } from '../hydrate/hydrator.js';
import type { Engine } from '../mapping/codecs/codec.js';
import { formatInstant } from '../mapping/codecs/timestamp.js';
import { isPlainObject } from '../support/checks.js';
import { RowplanError, typeName } from '../support/errors.js';
import { quoted } from '../support/names.js';
import type { Parameters } from '../support/parameters.js';
import type { Query } from './driver.js';

export const MAX_PARAMETERS: Readonly<Record<Engine, number>> = { sqlite: 32_766, postgres: 65_535, mysql: 65_535 };

const NONE: readonly unknown[] = [];

function isMysqlValue(value: unknown): boolean {
  if (Object(value) !== value) return typeof value !== 'symbol';
  return value instanceof Date || ArrayBuffer.isView(value) || (value as object).constructor?.name === 'TypedParameter';
}

function convert(value: unknown, name: number | string, engine: Engine): unknown {
  if (typeof value === 'boolean' && engine === 'sqlite') return BigInt(value);
  if (Array.isArray(value) && engine === 'postgres') return value.map((item: unknown) => convert(item, name, engine));
  const place = `Parameter ${typeof name === 'number' ? name + 1 : quoted(name)}`;
  if (value === undefined) throw new RowplanError('ARGUMENT_INVALID', `${place} is undefined. Pass null for NULL.`);
  if (engine === 'mysql' && !isMysqlValue(value)) {
    // mysql2's query() would expand an array or object into a list, and its execute() would bind it as JSON.
    throw new RowplanError(
      'ARGUMENT_INVALID',
      `${place} is of type ${typeName(value)}. Give each value its own placeholder, or pass JSON as text.`,
    );
  }
  if (!(value instanceof Date)) return value;
  try {
    return formatInstant(value.getTime(), engine);
  } catch {
    throw new RowplanError('ARGUMENT_INVALID', `${place} is an invalid Date, or one outside the years 1 to 9999.`);
  }
}

/** Drivers write a Date in the process's zone and take `undefined` for NULL, so neither is left to them. */
export function driverParameters(parameters: Parameters = NONE, engine: Engine): Parameters {
  if (Array.isArray(parameters)) {
    for (let index = 0; index < parameters.length; index++) {
      const value: unknown = parameters[index];
      if (typeof value === 'number' || typeof value === 'string' || typeof value === 'bigint') continue;
      return Array.from(parameters, (item: unknown, position) => convert(item, position, engine));
    }
    return parameters as unknown[];
  }
  if (!isPlainObject(parameters) || engine !== 'sqlite') {
    const wanted = engine !== 'sqlite' ? 'an array' : 'an array, or an object of named values';
    throw new RowplanError('ARGUMENT_INVALID', `Parameters must be ${wanted}, found ${typeName(parameters)}.`);
  }
  return Object.fromEntries(Object.entries(parameters).map(([name, value]) => [name, convert(value, name, engine)]));
}

export function queryOf(engine: Engine, sql: string, given: Parameters | undefined, target?: Target): Query {
  const parameters = driverParameters(given, engine);
  const instants = parameters !== given && Array.isArray(given) && given.some((value) => value instanceof Date);
  return { sql, parameters, instants, target };
}

/** An old mapper's query reaches the driver as it did before, with its parameters untouched. */
export function mapperQuery(sql: string, parameters: Parameters = NONE): Query {
  return { sql, parameters, objects: true };
}
