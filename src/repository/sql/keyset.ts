import type { Sql } from '../../dialects/sql-nodes.js';
import { isZeroDate } from '../../mapping/codecs/calendar.js';
import { allOf, ALWAYS, anyOf, NEVER } from '../kysely/nodes.js';
import type { Arguments } from '../request/arguments.js';
import type { OrderTerm } from '../request/order.js';
import { readToken } from '../request/page-token.js';
import type { EntityRows } from './entity-rows.js';
import type { Part } from './first-rows.js';
import type { CellFilter } from './planner.js';
import type { StatementBuilder } from './statement-builder.js';

/** The rows that come after the given cells. `values` has the index of each cell, or undefined for NULL. */
function laterRows(
  builder: StatementBuilder,
  source: EntityRows,
  terms: readonly OrderTerm[],
  values: readonly (number | undefined)[],
  part: Part | undefined,
): Sql[] {
  const test = (index: number, operator: '' | '=' | 'or equal'): Sql => {
    const { field, descending, nullsLast, tieBreak, notNull } = terms[index];
    const [[column], value] = [source.tableColumns([field]), values[index]];
    const known = index === 0 ? part : undefined;
    const [isNull, isValue] = known
      ? known === 'nulls'
        ? [ALWAYS, NEVER]
        : [NEVER, ALWAYS]
      : [builder.isNull(column), builder.isNull(column, true)];
    if (value === undefined) {
      if (operator === '=' || (operator && nullsLast)) return isNull;
      return operator ? allOf([]) : nullsLast ? anyOf([]) : isValue;
    }
    const symbol = operator === '=' ? operator : (descending ? '<' : '>') + (operator && '=');
    const compared = known === 'nulls' ? NEVER : builder.compareCell(column, symbol, value, tieBreak === true);
    return operator !== '=' && field.holdsNull && !notNull && nullsLast ? anyOf([compared, isNull]) : compared;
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
  const cells = after === undefined ? undefined : readToken(terms, after);
  const values = cells?.map((cell, index) => {
    const isNull = cell === null || (terms[index].field.zeroDateIsNull && isZeroDate(cell));
    return isNull ? undefined : args.values.push(cell) - 1;
  });
  args.key += `after ${values?.join() ?? 'none'}`;
  return {
    captured: terms.map(({ field }) => field),
    filters: (builder, source, part) => (values ? laterRows(builder, source, terms, values, part) : []),
    rangeOrNull: values !== undefined,
  };
}
