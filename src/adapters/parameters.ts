import type { Dialect } from '../dialects/dialect.js';
import type { Target } from '../hydrate/hydrator.js';
import { formatInstant } from '../mapping/codecs/timestamp.js';
import { isPlainObject } from '../support/checks.js';
import { RowplanError, typeName } from '../support/errors.js';
import { quoted } from '../support/names.js';
import type { Parameters } from '../support/parameters.js';
import type { Query } from './driver.js';

const NONE: readonly unknown[] = [];

function convert(value: unknown, name: number | string, dialect: Dialect): unknown {
  if (typeof value === 'boolean' && !dialect.parameters.booleans) return dialect.encoding.boolean(value);
  if (Array.isArray(value) && dialect.encoding.arrays)
    return value.map((item: unknown) => convert(item, name, dialect));
  const place = `Parameter ${typeof name === 'number' ? name + 1 : quoted(name)}`;
  if (value === undefined) throw new RowplanError('ARGUMENT_INVALID', `${place} is undefined. Pass null for NULL.`);
  if (!dialect.parameters.accepts(value)) {
    throw new RowplanError(
      'ARGUMENT_INVALID',
      `${place} is of type ${typeName(value)}. Give each value its own placeholder, or pass JSON as text.`,
    );
  }
  if (value instanceof Uint8Array) return dialect.parameters.bytes?.(value) ?? value;
  if (!(value instanceof Date)) return value;
  try {
    return formatInstant(value.getTime(), dialect.encoding);
  } catch {
    throw new RowplanError('ARGUMENT_INVALID', `${place} is an invalid Date, or one outside the years 1 to 9999.`);
  }
}

/** Drivers write a Date in the process's zone and take `undefined` for NULL, so neither is left to them. */
export function driverParameters(parameters: Parameters = NONE, dialect: Dialect): Parameters {
  if (Array.isArray(parameters)) {
    for (let index = 0; index < parameters.length; index++) {
      const value: unknown = parameters[index];
      if (typeof value === 'number' || typeof value === 'string' || typeof value === 'bigint') continue;
      return Array.from(parameters, (item: unknown, position) => convert(item, position, dialect));
    }
    return parameters as unknown[];
  }
  if (!isPlainObject(parameters) || !dialect.parameters.named) {
    const wanted = !dialect.parameters.named ? 'an array' : 'an array, or an object of named values';
    throw new RowplanError('ARGUMENT_INVALID', `Parameters must be ${wanted}, found ${typeName(parameters)}.`);
  }
  return Object.fromEntries(Object.entries(parameters).map(([name, value]) => [name, convert(value, name, dialect)]));
}

export function queryOf(dialect: Dialect, sql: string, given: Parameters | undefined, target?: Target): Query {
  const parameters = driverParameters(given, dialect);
  if (parameters === given || !(dialect.zones ?? dialect.parameters.marksDates) || !Array.isArray(given))
    return { sql, parameters, target };
  const dates = given.flatMap((value, position) => (value instanceof Date ? [position] : []));
  return { sql, parameters, target, dates: dates.length > 0 ? dates : undefined };
}

/** An old mapper's query reaches the driver as it did before, with its parameters untouched. */
export function mapperQuery(sql: string, parameters: Parameters = NONE): Query {
  return { sql, parameters, objects: true };
}
