import { elementText, formatArrayLiteral } from '../../support/parameter-text.js';
import type { Wrapping } from '../column-form.js';
import type { DriverError } from '../constraint.js';
import { hole, type Inputs, joinSql, type KeyLists, listHole, raw, type Sql } from '../sql-nodes.js';
import {
  CONVERTED,
  DEFAULT_RULES,
  type Diagnosis,
  type ListedColumn,
  listedTuple,
  nullTest,
  type SqlRules,
  sqlStateOf,
} from '../sql-rules.js';
import { arithmetic } from './arithmetic.js';
import { guards } from './guards.js';
import { indexRules } from './index-rules.js';
import { storedTypes } from './stored-types.js';
import { upsert } from './upsert.js';

/** By SQLSTATE. */
const DIAGNOSES: Readonly<Record<string, Diagnosis>> = {
  '428C9': 'computed column',
  '23502': 'unfit row',
  '23514': 'unfit row',
  // An upsert has met a deferrable key.
  '55000': 'stale facts',
};

function diagnose(error: DriverError): Diagnosis | undefined {
  const state = sqlStateOf(error);
  // A subquery that gives too many rows has the same state. The command's name is in the message in every language.
  if (state === '21000' && String(error.message).includes('ON CONFLICT')) return 'twins';
  return DIAGNOSES[state] ?? DEFAULT_RULES.diagnose(error);
}

/** The SQL around a value is always a cast, and ends in its type. */
const ofArray = (value?: Wrapping): Wrapping => (value ? [value[0], value[1].replace(/\)$/, '[])')] : ['', '']);

/** Each list is one parameter: an array. */
function inList(columns: readonly ListedColumn[], read: (inputs: Inputs) => KeyLists): Sql {
  const left = listedTuple(columns);
  const arrays = columns.map(({ value, widen }, index) => {
    const literal = (inputs: Inputs): string =>
      formatArrayLiteral(read(inputs)[index].map((item) => (item === null ? null : elementText(item))));
    if (!widen) return raw(ofArray(value), hole(literal));
    return listHole(
      (inputs) => [[literal(inputs)]],
      (inputs) => ofArray(widen(inputs)),
    );
  });
  if (columns.length === 1) return raw`${left} = any(${arrays[0]})`;
  // The empty array lends the parameter the column's type, which a mapping does not know.
  const typed = columns.map(({ table, name, value }, index) =>
    value
      ? raw`unnest(${arrays[index]})`
      : raw`unnest(coalesce(${arrays[index]}, array(select ${name} from ${table} limit 0)))`,
  );
  return raw`${left} in (select ${joinSql(typed, ', ')})`;
}

// The second spelling is that of a bytea.
const isNull = nullTest((column) => raw`cast(${column} as text) ~ '^([[:space:]]*null[[:space:]]*|.x6e756c6c)$'`);

export const postgresRules: SqlRules = {
  ...DEFAULT_RULES,
  ...storedTypes,
  ...arithmetic,
  foreignResult(column, { type }) {
    if (!CONVERTED.includes(type) && type !== 'custom') return column;
    const text = raw`cast(${column} as text)`;
    // The space keeps result plugins from parsing the JSON, and then renaming its keys.
    return type === 'json' ? raw`' ' || ${text}` : text;
  },
  isNull(column, negated) {
    // Such a value can be a row, whose fields IS NULL would test in place of the row itself.
    if (column.type.type !== 'text' && column.type.type !== 'custom') return isNull(column, negated);
    return negated ? raw`${column.node} is distinct from null` : raw`${column.node} is not distinct from null`;
  },
  like: ({ node }, pattern, ignoreCase) => joinSql([node, hole(pattern)], ignoreCase ? ' ilike ' : ' like '),
  inList,
  placeNulls: (term, column, descending, last) =>
    last === descending ? DEFAULT_RULES.placeNulls(term, column, descending, last) : [term],
  diagnose,
  rowLock: ({ mode, contended }) => raw([`for ${mode}${contended ? ` ${contended}` : ''}`]),
  // Not every view can be locked.
  writeLock: ({ kind }) => (kind === 'view' ? undefined : raw`for no key update`),
  viewLock: raw`for no key update`,
  reordersJson: ({ type }) => /^_?jsonb\b/.test(type),
  generatedColumn({ columns }) {
    const { name = '', sequence } = columns.find((column) => column.identity) ?? {};
    if (sequence === undefined) return undefined;
    const named = raw`cast(cast(${hole(() => sequence)} as text) as regclass)`;
    return { name, last: raw`(select currval(${named}))`, floor: raw`coalesce(pg_sequence_last_value(${named}), 0)` };
  },
  omitted: () => raw`default`,
  guards,
  upsert,
  indexes: indexRules,
};
