import type { ValueType } from '../../support/column-type.js';
import type { SqlRules } from '../sql-rules.js';
import type { StoredColumn } from '../table-facts.js';
import { raw } from '../sql-nodes.js';
import { asText } from './casts.js';
import { decimalFor } from './decimal-forms.js';

/** No SQL gives the digits that a FLOAT is read as, and an exact type would promise them. */
const isSingle = ({ type }: ValueType, stored: StoredColumn | undefined): boolean =>
  type !== 'float' && stored?.type.startsWith('float') === true;

export const arithmetic: Pick<SqlRules, 'sum' | 'increment'> = {
  sum({ node, type, stored, form }, select) {
    if (isSingle(type, stored)) return undefined;
    // It would add text as doubles.
    const number = form.spelt && form.key ? form.key(node) : node;
    const isInexact = type.type === 'decimal' && !form.spelt && stored?.type.startsWith('double');
    const exact = isInexact ? raw(decimalFor('', type.scale), asText(node)) : number;
    return select(raw`coalesce(sum(${exact}), 0)`);
  },
  increment({ node, type, stored, form }, amount) {
    const isDouble = stored?.type.startsWith('double');
    if ((form.spelt && !isDouble) || isSingle(type, stored)) return undefined;
    if (type.type === 'float') return raw`${node} + ${amount}`;
    const decimal = decimalFor(stored?.type ?? '', type.type === 'decimal' ? type.scale : 0);
    return raw`${isDouble ? raw(decimal, node) : node} + ${raw(decimal, amount)}`;
  },
};
