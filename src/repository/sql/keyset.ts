import type { Engine } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { allOf, anyOf, raw, type Sql } from '../kysely/nodes.js';
import { valueAt } from '../kysely/statement.js';
import type { Arguments } from '../request/arguments.js';
import type { OrderTerm } from '../request/order.js';
import { readToken } from '../request/page-token.js';
import type { EntityRows } from './entity-rows.js';
import type { Keyset } from './planner.js';
import { cellParameter, type StatementBuilder } from './statement-builder.js';

/** The rows that come after the given cells. `values` has the index of each cell, or undefined for NULL. */
function laterRows(
  builder: StatementBuilder,
  source: EntityRows,
  terms: readonly OrderTerm[],
  values: readonly (number | undefined)[],
): Sql[] {
  const test = (index: number, operator: '' | '=' | 'or equal'): Sql => {
    const { field, descending, nullsLast, tieBreak } = terms[index];
    const [column, value] = [source.column(field), values[index]];
    if (value === undefined) {
      if (operator === '=' || (operator && nullsLast)) return raw`${column} is null`;
      return operator ? allOf([]) : nullsLast ? anyOf([]) : raw`${column} is not null`;
    }
    const symbol = operator === '=' ? operator : (descending ? '<' : '>') + (operator && '=');
    const compared = builder.compare(column, symbol, valueAt(value), field, tieBreak ? 'tie break' : 'order');
    return operator !== '=' && field.holdsNull && nullsLast ? anyOf([compared, raw`${column} is null`]) : compared;
  };
  const later = anyOf(
    terms.map((_, index) =>
      allOf([...terms.slice(0, index).map((_term, before) => test(before, '=')), test(index, '')]),
    ),
  );
  // The bound on the first column says nothing new, but is what lets an index start at the right place.
  return terms.length > 1 ? [test(0, 'or equal'), later] : [later];
}

export function parseKeyset(args: Arguments, terms: readonly OrderTerm[], after: unknown): Keyset {
  const engine: Engine = args.session.engine;
  const cells = after === undefined ? undefined : readToken(terms, after);
  const values = cells?.map((cell, index) =>
    cell === null ? undefined : args.values.push(cellParameter(terms[index].field, cell, engine)) - 1,
  );
  args.key += `after ${values?.join() ?? 'none'}`;
  // MySQL compares a FLOAT as the double that it really is, so that is what the next page must start from.
  const widened = terms.map(({ field }) => engine === 'mysql' && storageOf(field.codec).type === 'float');
  const captured = terms.map(({ field }, index) => (widened[index] ? { ...field } : field));
  return {
    captured,
    filters: (builder, source) => (values ? laterRows(builder, source, terms, values) : []),
    outputs: (source) =>
      new Map(
        terms.flatMap(({ field }, index) =>
          widened[index] ? [[captured[index], raw`${source.column(field)} + 0e0`] as const] : [],
        ),
      ),
  };
}
