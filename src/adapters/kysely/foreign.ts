import { type Expression, sql } from 'kysely';
import type { Binding } from '../../hydrate/binding.js';
import { convertedDecoder } from '../../hydrate/converted.js';
import { Hydrator, type Target } from '../../hydrate/hydrator.js';
import type { Plan } from '../../hydrate/plan.js';
import { type Codec, type ColumnType, type Engine, invalid } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import type { Route } from './route.js';

// On a dialect that is not ours, the driver converts values before we see them. Those that it could spoil are
// selected as text where we know how; where we do not, a converted value is refused.

const SPOILABLE: readonly ColumnType[] = ['bigint', 'decimal', 'date', 'time', 'timestamp', 'json', 'array'];

export const aliasAt = (position: number): string => `c${position}`;

/** The expression to select for a column on this route. */
export function protect(expression: Expression<unknown>, codec: Codec, { own, engine }: Route): Expression<unknown> {
  const { type } = storageOf(codec);
  // MySQL's text protocol prints a FLOAT to six digits, and a DOUBLE in full.
  if (!own && engine === 'mysql' && type === 'float') return sql`(${expression} + 0e0)`;
  if (own || !engine || !(SPOILABLE.includes(type) || (type === 'custom' && engine === 'postgres'))) return expression;
  const text =
    engine === 'sqlite' ? expression : sql`cast(${expression} as ${sql.raw(engine === 'mysql' ? 'char' : 'text')})`;
  if (type !== 'json' && (type !== 'array' || engine === 'postgres')) return text;
  // The space keeps result plugins from parsing the JSON, and then renaming its keys.
  return engine === 'mysql' ? sql`concat(' ', ${text})` : sql`' ' || ${text}`;
}

function decoderOf(codec: Codec, engine: Engine | undefined): Codec['decode'] {
  const decode = convertedDecoder(codec, engine ? 'text' : undefined);
  const { type } = storageOf(codec);
  if (type !== 'timestamp' && (type !== 'decimal' || engine === 'sqlite')) return decode;
  return (cell) =>
    cell instanceof Date || (type === 'decimal' && typeof cell === 'number')
      ? invalid(
          'The driver has converted it, and may have shifted or rounded it. Have it return text, or select it as text.',
        )
      : decode(cell);
}

/** What reads the rows of a query whose select list we wrote, so that its labels need no check. */
export function targetOn<T>({ programs, identity }: Plan<T>, { own, engine }: Route): Target<T> {
  const { slots } = programs.layout;
  const binding = (): Binding => ({
    sources: slots.map(({ position }) => aliasAt(position)),
    labels: slots.map(({ name }) => name),
    decoderOf: (codec) => decoderOf(codec, engine),
  });
  let hydrator: Hydrator<T> | undefined;
  return {
    bind: () =>
      (hydrator ??= new Hydrator(own ? programs.positional() : programs.bound(`dialect ${engine}`, binding), identity)),
  };
}
