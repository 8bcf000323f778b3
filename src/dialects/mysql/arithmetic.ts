import type { Arithmetic } from '../sql-forms.js';
import { raw } from '../sql-nodes.js';
import { asText, decimalOf } from './casts.js';

export const arithmetic: Arithmetic = {
  sum({ node, type, stored, form }, select) {
    // It would add text as doubles.
    const number = form.spelt && form.key ? form.key(node) : node;
    const isInexact = type.type === 'decimal' && !form.spelt && /^(float|double)/.test(stored?.type ?? '');
    const exact = isInexact ? raw(decimalOf(type.scale ?? 30), asText(node)) : number;
    return select(raw`coalesce(sum(${exact}), 0)`);
  },
  increment({ node, type, stored, form }, amount) {
    const isDouble = stored?.type.startsWith('double');
    if (form.spelt && !isDouble) return undefined;
    if (type.type === 'float') return raw`${node} + ${amount}`;
    const decimal = decimalOf(type.type === 'decimal' ? (type.scale ?? 30) : 0);
    return raw`${isDouble ? raw(decimal, node) : node} + ${raw(decimal, amount)}`;
  },
};
