import type { Arithmetic, NumberColumn } from '../sql-forms.js';
import { raw, type Sql } from '../sql-nodes.js';
import { cast, INTEGER_BITS, through } from './casts.js';

/** Wide enough for any value of the type. A float goes through text, to be the number that it is read as. */
function widened({ node, type, stored, form }: NumberColumn): Sql {
  if (form.spelt) return form.key?.(node) ?? node;
  if (stored?.type === 'real' || (stored?.type === 'double precision' && type.type !== 'float'))
    return raw(through(type.type === 'float' ? 'float8' : 'numeric'), node);
  if (type.type === 'float') return cast('float8')(node);
  return INTEGER_BITS[stored?.type ?? ''] ? node : cast('numeric')(node);
}

export const arithmetic: Arithmetic = {
  sum: (column, select) => select(raw`coalesce(sum(${widened(column)}), 0)`),
  increment(column, amount) {
    if (column.form.spelt) return undefined;
    const sum = raw`${widened(column)} + ${raw(through(column.type.type === 'float' ? 'float8' : 'numeric'), amount)}`;
    return column.form.assigned ? raw(column.form.assigned, sum) : sum;
  },
};
