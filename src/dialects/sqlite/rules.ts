import { formatBytes } from '../../support/parameter-text.js';
import {
  DEFAULT_RULES,
  type Diagnosis,
  type ListedColumn,
  listedTuple,
  nullTest,
  type SqlRules,
} from '../sql-rules.js';
import { onConflict } from '../on-conflict.js';
import { hole, type Inputs, type KeyLists, raw, type Sql } from '../sql-nodes.js';
import { arithmetic } from './arithmetic.js';
import { guards } from './guards.js';
import { indexRules } from './index-rules.js';
import { refusalIn } from './keys.js';
import { storedTypes } from './stored-types.js';

function jsonText(value: unknown): string {
  if (value instanceof Uint8Array) return `{"x":"${formatBytes(value).slice(2)}"}`;
  if (value === Infinity || value === -Infinity) return value > 0 ? '9e999' : '-9e999';
  // Some versions of SQLite read the shortest text of a double as its neighbour. More digits leave no doubt.
  if (typeof value === 'number' && !Number.isSafeInteger(value) && !Number.isNaN(value)) return value.toExponential(18);
  return typeof value === 'bigint' ? String(value) : JSON.stringify(value);
}

/** A whole list is one parameter: JSON text, which SQLite takes apart. */
function inList(columns: readonly ListedColumn[], read: (inputs: Inputs) => KeyLists): Sql {
  const mayBeBytes = columns.map((column) => column.mayBeBytes);
  const flat = columns.length === 1 && !mayBeBytes[0];
  const json = hole((inputs) => {
    const lists = read(inputs);
    const tupleText = (_first: unknown, row: number): string => `[${lists.map((list) => jsonText(list[row])).join()}]`;
    return `[${lists[0].map(flat ? jsonText : tupleText).join()}]`;
  });
  const parts = columns.map((column, index) => {
    // The plus sign drops the affinity, so that the column's own applies, as it does to a parameter.
    const value = flat ? '+value' : `value ->> ${index}`;
    return (column.value ?? ['', '']).join(
      mayBeBytes[index] ? `coalesce(unhex(value ->> '$[${index}].x'), ${value})` : value,
    );
  });
  return raw`${listedTuple(columns)} in ${raw([`(select ${parts.join(', ')} from json_each(`, '))'], json)}`;
}

/** LIKE and lower() know the case of ASCII letters only, so each letter becomes a GLOB set of its cases. */
function caselessGlob(pattern: string): string {
  return pattern.replace(/\\?[^]/gu, (part) => {
    if (part === '%' || part === '_') return part === '%' ? '*' : '?';
    const character = [...part].at(-1) as string;
    const upper = character.toUpperCase();
    const cases = new Set([
      character,
      upper,
      character.toLowerCase(),
      upper.toLowerCase(),
      upper === 'Σ' ? 'ς' : character,
    ]);
    const single = [...cases].filter((each) => [...each].length === 1);
    return single.length > 1 || '*?['.includes(character) ? `[${single.join('')}]` : character;
  });
}

/** By the message, which is all that every driver gives. */
const DIAGNOSES: readonly (readonly [RegExp, Diagnosis])[] = [
  [/is locked/, 'busy'],
  [/cannot (INSERT into|UPDATE) generated column/, 'computed column'],
  [/no such (table|column)|cannot modify|RETURNING|ON CONFLICT clause/, 'stale facts'],
  [/(NOT NULL|CHECK) constraint failed/, 'unfit row'],
];

export const sqliteRules: SqlRules = {
  ...DEFAULT_RULES,
  ...storedTypes,
  ...arithmetic,
  // The space keeps result plugins from parsing the JSON, and then renaming its keys.
  foreignResult: (column, { type }) =>
    type === 'json' || type === 'array' ? raw`iif(typeof(${column}) = 'text', ' ' || ${column}, ${column})` : column,
  isNull: nullTest((column) => raw`trim(${column}, char(9, 10, 13, 32)) = 'null'`),
  like({ node }, pattern, ignoreCase) {
    if (ignoreCase) return raw`${node} glob ${hole((inputs) => caselessGlob(pattern(inputs)))}`;
    return raw`${node} like ${hole(pattern)} escape '\\'`;
  },
  inList,
  placeNulls: (term, column, descending, last) =>
    last === descending ? [term] : DEFAULT_RULES.placeNulls(term, column, descending, last),
  limit(rows, skipped) {
    // Given a bare parameter there, SQLite compiles the statement anew for each execution.
    const { limit, offset } = DEFAULT_RULES.limit(rows, skipped);
    return { limit: raw`cast(${limit} as integer)`, offset: offset && raw`cast(${offset} as integer)` };
  },
  diagnose: (error) => refusalIn(error) ?? DIAGNOSES.find(([pattern]) => pattern.test(String(error.message)))?.[1],
  // A transaction that has read cannot wait for another writer: it fails at once.
  becomeWriter: (table) => raw`delete from ${table} where 0`,
  generatedColumn: ({ rowId }) =>
    rowId === undefined ? undefined : { name: rowId, last: raw`(select last_insert_rowid() where changes() > 0)` },
  guards,
  upsert: onConflict,
  writeMayReadItsTable: true,
  // It does not promise the order of RETURNING, and has no round trips to save.
  limits: { keys: Infinity, rows: 1 },
  indexes: indexRules,
};
