import type { Catalog, CatalogRules } from '../catalog.js';
import type { Kind } from '../column-kind.js';
import type { Ask } from '../dialect.js';
import { UPPER_CASE } from './basics.js';
import type { Answers, MetadataSource } from './metadata.js';
import { storedTypeOf, type Family } from './stored-type.js';

/** Both are spelt as in a mapping. */
export const sameName = (a: string, b: string): boolean => UPPER_CASE.stored(a) === UPPER_CASE.stored(b);

/** The base type of each family, which is its name in standard SQL, and what reads it. */
const BASE_TYPES: Readonly<Record<Exclude<Family, 'other'>, readonly [string, Kind]>> = {
  integer: ['integer', 'int'],
  decimal: ['decimal', 'decimal'],
  decfloat: ['decfloat', 'decimal'],
  single: ['real', 'float'],
  double: ['double precision', 'float'],
  boolean: ['boolean', 'boolean'],
  text: ['varchar', 'text'],
  clob: ['clob', 'text'],
  binary: ['varbinary', 'bytes'],
  blob: ['blob', 'bytes'],
  date: ['date', 'date'],
  time: ['time', 'time'],
  timestamp: ['timestamp', 'timestamp'],
  instant: ['timestamp with time zone', 'timestamp'],
  uuid: ['uuid', 'uuid'],
  json: ['json', 'json'],
  array: ['array', 'json'],
};
const KINDS = new Map<string, Kind>([
  ...Object.values(BASE_TYPES),
  ['bigint', 'bigint'],
  ['smallint', 'int'],
  ['char', 'text'],
]);
const CHAR = 1;

function columnOf(row: Answers['columns']): Catalog['columns'][number] {
  const [schema, table, name, code, declared, precision, , nullable, comment, given, identity, computed] = row;
  const { family, size, digits, zeros } = storedTypeOf(row);
  const type = declared.toLowerCase();
  const isSized = family === 'text' || family === 'binary';
  const isFixed = family === 'decimal' && size > 0;
  const special = code === CHAR ? 'char' : family === 'integer' && size !== 32 && (size === 64 ? 'bigint' : 'smallint');
  const labels = /^enum\(/.test(type) ? [...declared.matchAll(/'((?:[^']|'')*)'/g)] : undefined;
  return {
    schema,
    table,
    name,
    type: isFixed
      ? `${type}(${precision},${zeros ? -zeros : digits})`
      : isSized
        ? `${type}(${size})`
        : labels
          ? declared
          : type,
    baseType: special || (family === 'other' ? type.replace(/\(.*/s, '') : BASE_TYPES[family][0]),
    dimensions: 0,
    precision: isSized || isFixed ? size : undefined,
    scale: isFixed ? digits : undefined,
    nullable: Boolean(nullable),
    default: identity || computed ? undefined : (given ?? undefined),
    generated: identity ? 'identity' : computed ? 'computed' : undefined,
    enumValues: labels?.map(([, label]) => label.replaceAll("''", "'")),
    comment,
  };
}

async function read(source: MetadataSource, ask: Ask, insert: boolean): Promise<Catalog> {
  const answers = async <Q extends keyof Answers>(question: Q): Promise<Answers[Q][]> =>
    (await ask(source.all(question))) as Answers[Q][];
  const [[product, version, current]] = await answers('about');
  return {
    product,
    version,
    schemas: [...new Set([current, ...(await answers('schemas')).flat()])],
    searchPath: [current],
    enums: [],
    returning: { insert, update: false, delete: false },
    tables: (await answers('tables')).map(([schema, table, kind, comment]) => ({ schema, table, kind, comment })),
    columns: (await answers('columns')).map(columnOf),
    indexParts: (await answers('indexes')).map(([schema, table, name, column, primary, unique, partial]) => ({
      ...{ schema, table, name, column },
      ...{ primary: Boolean(primary), unique: Boolean(unique), partial: Boolean(partial) },
    })),
    foreignKeyParts: (await answers('references')).map(
      ([schema, table, name, column, toSchema, toTable, toColumn]) => ({
        ...{ schema, table, name, column, toSchema, toTable, toColumn },
        id: name ?? JSON.stringify([toSchema, toTable]),
      }),
    ),
  };
}

export function catalogOf(
  source: MetadataSource,
  { insertReturns, identifierLength }: { readonly insertReturns: boolean; readonly identifierLength?: number },
): CatalogRules {
  return {
    read: (_readRows, _wanted, ask) => read(source, ask, insertReturns),
    firstRows: (count) => `fetch first ${count} rows only`,
    identifierLength,
    sameTable: sameName,
    sameColumn: sameName,
    kindOf: ({ baseType, enumValues }) => (enumValues ? 'enum' : (KINDS.get(baseType) ?? 'unknown')),
    allTypesAsText: source.allTypesAsText,
    arrays: false,
    namedEnums: false,
    looseTypes: false,
    isInSessionZone: () => false,
    alsoFits: () => [],
  };
}
