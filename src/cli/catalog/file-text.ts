import { CATALOG_FORMAT, CATALOG_VERSION, checksumOf } from '../../dialects/catalog-file.js';
import type { NamedFacts } from '../../dialects/table-facts.js';
import { isPlainObject } from '../../support/checks.js';
import { quoted } from '../../support/names.js';

export interface Catalog {
  readonly engine: string;
  readonly product: string;
  readonly tables: readonly NamedFacts[];
}

/** These keys say what an object is about, so they stand before the others. */
const LEADING_KEYS = ['schema', 'name', 'table', 'column', 'parts', 'type'];

/** It goes by the text, so that a file with a merge conflict in it counts too. */
export const looksLikeCatalog = (text: string): boolean =>
  new RegExp(`"format"\\s*:\\s*"${CATALOG_FORMAT}"`).test(text);

/** By code unit, so that the order depends on no collation or locale. */
function sorted<T>(items: readonly T[], keyOf: (item: T) => string): T[] {
  const keyed = items.map((item) => [keyOf(item), item] as const);
  return keyed.sort(([a], [b]) => (a < b ? -1 : Number(a > b))).map(([, item]) => item);
}

function membersOf(object: object, write: (value: unknown, key: string) => string): string[] {
  const rank = (key: string): string => (LEADING_KEYS.includes(key) ? `0${LEADING_KEYS.indexOf(key)}` : `1${key}`);
  const entries = Object.entries(object).filter(([, value]) => value !== undefined);
  return sorted(entries, ([key]) => rank(key)).map(([key, value]) => `${quoted(key)}: ${write(value, key)}`);
}

export function oneLine(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(oneLine).join(', ')}]`;
  return isPlainObject(value) ? `{ ${membersOf(value, oneLine).join(', ')} }` : JSON.stringify(value);
}

function block(open: string, items: readonly string[], close: string): string {
  if (items.length === 0) return open + close;
  return `${open}\n  ${items.join(',\n').replaceAll('\n', '\n  ')}\n${close}`;
}

function tableText(engine: string, { schema, name, facts }: NamedFacts): string {
  const table = { schema, name, facts: { ...facts, columns: sorted(facts.columns, (column) => column.name) } };
  const factText = (value: unknown, key: string): string =>
    key === 'columns' || key === 'indexes' ? block('[', (value as unknown[]).map(oneLine), ']') : oneLine(value);
  const members = membersOf({ ...table, checksum: checksumOf(engine, table) }, (value, key) =>
    key === 'facts' ? block('{', membersOf(table.facts, factText), '}') : oneLine(value),
  );
  return block('{', members, '}');
}

/** The text of a catalog file, with a line for each column and each index. */
export function catalogText({ engine, product, tables }: Catalog): string {
  const ordered = sorted(tables, ({ schema = '', name }) => `${schema}\0${name}`);
  const texts = ordered.map((table) => tableText(engine, table));
  const members = [
    `"format": ${quoted(CATALOG_FORMAT)}`,
    `"version": ${CATALOG_VERSION}`,
    `"engine": ${quoted(engine)}`,
    `"product": ${quoted(product)}`,
    `"tables": ${block('[', texts, ']')}`,
  ];
  return `${block('{', members, '}')}\n`;
}
