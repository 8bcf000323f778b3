import { raw, type Sql, valueAt } from '../../dialects/sql-nodes.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import type { ColumnField } from '../../mapping/mapping.js';
import { allOf, anyOf } from '../kysely/nodes.js';
import type { Arguments } from '../request/arguments.js';
import type { OrderTerm } from '../request/order.js';
import { readToken } from '../request/page-token.js';
import type { EntityRows } from './entity-rows.js';
import type { CellFilter } from './planner.js';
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

export function parseKeyset(args: Arguments, terms: readonly OrderTerm[], after: unknown): CellFilter {
  const { session } = args;
  const cells = after === undefined ? undefined : readToken(terms, after);
  const values = cells?.map((cell, index) =>
    cell === null ? undefined : args.values.push(cellParameter(session, terms[index].field, cell)) - 1,
  );
  args.key += `after ${values?.join() ?? 'none'}`;
  // Where a float is compared as the double that it really is, that is what the next page must start from.
  const { widenFloat } = session.forms;
  const captured = terms.map(({ field }) =>
    widenFloat && storageOf(field.codec).type === 'float' ? { ...field } : field,
  );

  function outputs(source: EntityRows): Map<ColumnField, Sql> {
    const widened = new Map<ColumnField, Sql>();
    terms.forEach(({ field }, index) => {
      if (widenFloat && captured[index] !== field) widened.set(captured[index], widenFloat(source.column(field)));
    });
    return widened;
  }

  return { captured, filters: (builder, source) => (values ? laterRows(builder, source, terms, values) : []), outputs };
}
