import type { Engine } from '../mapping/codecs/codec.js';
import { formatInstant } from '../mapping/codecs/timestamp.js';
import { isPlainObject } from '../support/checks.js';
import { RowplanError, typeName } from '../support/errors.js';
import { quoted } from '../support/names.js';

/** Positional parameters, or named ones where the driver has them. */
export type Parameters = readonly unknown[] | Readonly<Record<string, unknown>>;

const NONE: readonly unknown[] = [];

function convert(value: unknown, name: number | string, engine: Engine): unknown {
  if (typeof value === 'boolean' && engine === 'sqlite') return BigInt(value);
  if (Array.isArray(value) && engine === 'postgres') return value.map((item: unknown) => convert(item, name, engine));
  const place = `Parameter ${typeof name === 'number' ? name + 1 : quoted(name)}`;
  if (value === undefined) throw new RowplanError('ARGUMENT_INVALID', `${place} is undefined. Pass null for NULL.`);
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
  if (!isPlainObject(parameters) || engine === 'postgres') {
    const wanted = engine === 'postgres' ? 'an array' : 'an array, or an object of named values';
    throw new RowplanError('ARGUMENT_INVALID', `Parameters must be ${wanted}, found ${typeName(parameters)}.`);
  }
  return Object.fromEntries(Object.entries(parameters).map(([name, value]) => [name, convert(value, name, engine)]));
}
