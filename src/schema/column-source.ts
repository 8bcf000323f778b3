import type { CatalogRules } from '../dialects/catalog.js';
import type { Kind } from '../dialects/column-kind.js';
import type { ColumnInfo } from '../dialects/metadata.js';
import type { StoredForm } from './stored-form.js';

function forSingleQuotes(found: string): string {
  if (found === '\\"') return '"';
  if (found === "'") return "\\'";
  return found.length === 1 ? `\\u${found.charCodeAt(0).toString(16)}` : found;
}

/** A string as TypeScript source. */
export function literal(text: string): string {
  const doubleQuoted = JSON.stringify(text).slice(1, -1);
  return `'${doubleQuoted.replace(/\\.|'|[\u2028\u2029]/g, forSingleQuotes)}'`;
}

const VALUE_TYPES: Partial<Record<Kind, string>> = {
  int: 'number',
  float: 'number',
  bigint: 'bigint',
  boolean: 'boolean',
  timestamp: 'Date',
  json: 'unknown',
  bytes: 'Uint8Array',
};

export interface ColumnSource {
  /** Such as `col.int('id')`, with no modifiers. */
  readonly call: string;
  /** The TypeScript type of its values. */
  readonly type: string;
}

/** The column that reads a database's column. `name` is left out where it is the property's. */
export function columnSource(rules: CatalogRules, column: ColumnInfo, name?: string, form?: StoredForm): ColumnSource {
  const kind = form?.kind ?? rules.kindOf(column);
  const named = name === undefined ? [] : [literal(name)];
  const call = (method: string, ...args: string[]): string => `col.${method}(${args.join(', ')})`;
  if (kind === 'unknown') {
    // Unless it comes as text, the cell is handed over as it is.
    return rules.unknownAs === 'text'
      ? { call: call('text', ...named), type: 'string' }
      : {
          call: call('custom<unknown>', '{ decode: (cell) => cell, encode: (value) => value }', ...named),
          type: 'unknown',
        };
  }
  if (column.dimensions > 0) {
    const inner = columnSource(rules, { ...column, dimensions: column.dimensions - 1 });
    // No array type can keep NULL out of its elements.
    return column.dimensions > 1
      ? { call: call('array', inner.call, ...named), type: `${inner.type}[]` }
      : { call: call('array', `${inner.call}.nullable()`, ...named), type: `(${inner.type} | null)[]` };
  }
  if (kind === 'enum') {
    const values = column.enumValues?.map(literal) ?? [];
    return { call: call(kind, `[${values.join(', ')}]`, ...named), type: values.join(' | ') };
  }
  const options = [
    kind === 'decimal' && column.scale !== undefined && `scale: ${Math.max(0, column.scale)}`,
    form?.unit && `unit: ${literal(form.unit)}`,
    form?.spelling && `spelling: ${literal(form.spelling)}`,
    form?.zeroDate && `zeroDate: 'null'`,
  ].filter(Boolean);
  return {
    call: call(kind, ...named, ...(options.length > 0 ? [`{ ${options.join(', ')} }`] : [])),
    type: VALUE_TYPES[kind] ?? 'string',
  };
}
