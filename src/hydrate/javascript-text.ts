import { quoted } from '../support/names.js';

// Helpers for writing JavaScript. A user's name enters it through `access`, `literalKey` or `identifier` only.

const IDENTIFIER = /^[A-Za-z_$][\w$]*$/;

export function access(object: string, property: string | number): string {
  if (typeof property === 'number') return `${object}[${property}]`;
  return IDENTIFIER.test(property) ? `${object}.${property}` : `${object}[${quoted(property)}]`;
}

export function literalKey(property: string): string {
  return IDENTIFIER.test(property) ? property : quoted(property);
}

/** A readable variable name. The number keeps it apart from keywords and from other names. */
export function identifier(name: string, number: number): string {
  return `${name.replace(/[^A-Za-z]/g, '').slice(0, 40) || 'node'}_${number}`;
}

function indent(code: string): string {
  // Not /^/gm, which would also match after a line separator inside a quoted name.
  return `  ${code.replaceAll('\n', '\n  ')}`;
}

/** Statements in braces. Those that are false or empty are left out. */
export function block(...statements: (string | false | undefined)[]): string {
  return `{\n${indent(statements.filter(Boolean).join('\n'))}\n}`;
}

/** One item to a line. */
export function list(open: string, items: readonly string[], close: string): string {
  return items.length === 0 ? open + close : `${open}\n${indent(items.join(',\n'))},\n${close}`;
}
