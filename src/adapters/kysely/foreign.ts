import { partsOf } from '../../dialects/all-parts.js';
import type { Dialect } from '../../dialects/dialect.js';
import type { Sql } from '../../dialects/sql-nodes.js';
import type { ColumnOrigin } from '../../dialects/sql-rules.js';
import type { Binding } from '../../hydrate/binding.js';
import { convertedDecoder } from '../../hydrate/converted.js';
import { Hydrator, type Target } from '../../hydrate/hydrator.js';
import type { Plan } from '../../hydrate/plan.js';
import { type Codec, invalid } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import type { Route } from './route.js';

// On a dialect that is not ours, the driver converts values before we see them. Those that it could spoil are
// selected as text where we know how; where we do not, a converted value is refused.

export const aliasAt = (position: number): string => `c${position}`;

/** The expression to select for a column on this route. `origin` is for a mapped column in the user's own query. */
export function protect(column: Sql, codec: Codec, { own, dialect }: Route, origin?: ColumnOrigin): Sql {
  return own || !dialect ? column : partsOf(dialect).sql.foreignResult(column, storageOf(codec), origin);
}

function decoderOf(codec: Codec, dialect: Dialect | undefined): Codec['decode'] {
  const decode = convertedDecoder(codec, dialect ? 'text' : undefined);
  const { type } = storageOf(codec);
  const sentAsText =
    type === 'decimal' && !(dialect && partsOf(dialect).sql.formOf({ type }, undefined, false).isDouble);
  if (type !== 'timestamp' && !sentAsText) return decode;
  return (cell) =>
    cell instanceof Date || (type === 'decimal' && typeof cell === 'number')
      ? invalid(
          'The driver has converted it, and may have shifted or rounded it. Have it return text, or select it as text.',
        )
      : decode(cell);
}

/** What reads the rows of a query whose select list we wrote, so that its labels need no check. */
export function targetOn<T>({ programs, identity }: Plan<T>, { own, dialect }: Route): Target<T> {
  const { slots } = programs.layout;
  const binding = (): Binding => ({
    sources: slots.map(({ position }) => aliasAt(position)),
    labels: slots.map(({ name }) => name),
    decoderOf: (codec) => decoderOf(codec, dialect),
  });
  let hydrator: Hydrator<T> | undefined;
  return {
    callsUserCode: programs.callsUserCode,
    bind: () =>
      (hydrator ??= new Hydrator(
        own ? programs.positional() : programs.bound(`dialect ${dialect?.engine}`, binding),
        identity,
      )),
  };
}
