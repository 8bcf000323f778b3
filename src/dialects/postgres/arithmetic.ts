import type { SqlRules, TypedColumn } from '../sql-rules.js';
import { raw, type Sql } from '../sql-nodes.js';
import { cast, INTEGER_BITS, through } from './casts.js';

/** Wide enough for any value of the type. A float goes through text, to be the number that it is read as. */
function widened({ node, type, stored, form }: TypedColumn): Sql {
  if (form.spelt) return form.key?.(node) ?? node;
  if (stored?.type === 'real' || (stored?.type === 'double precision' && type.type !== 'float'))
    return raw(through(type.type === 'float' ? 'float8' : 'numeric'), node);
  if (type.type === 'float') return cast('float8')(node);
  return INTEGER_BITS[stored?.type ?? ''] ? node : cast('numeric')(node);
}

/** The server refuses a fraction in the text of an integer, where a cast would round it. */
const whole = (number: Sql): Sql => cast('int8')(raw`regexp_replace(${cast('text')(number)}, '[.]0*$', '')`);

export const arithmetic: Pick<SqlRules, 'sum' | 'increment'> = {
  sum: (column, select) => select(raw`coalesce(sum(${widened(column)}), 0)`),
  increment(column, amount) {
    if (column.form.spelt) return undefined;
    const { type } = column.type;
    const mayRound = INTEGER_BITS[column.stored?.type ?? ''] && (type === 'float' || type === 'decimal');
    const addend = raw(through(type === 'float' ? 'float8' : 'numeric'), amount);
    const sum = raw`${widened(column)} + ${mayRound ? whole(addend) : addend}`;
    return column.form.assigned ? raw(column.form.assigned, sum) : sum;
  },
};
