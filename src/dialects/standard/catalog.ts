import type { Steps } from '../../support/steps.js';
import { type Catalog, type CatalogRules, type ColumnRow, COMMON_RULES, type TableRows } from '../catalog.js';
import type { Ask } from '../catalog-query.js';
import type { Kind } from '../column-kind.js';
import type { Dialect } from '../dialect.js';
import { UPPER_CASE } from './basics.js';
import type { Answers, MetadataSource, TableAnswers } from './metadata.js';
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

function columnOf(row: Answers['columns']): ColumnRow {
  const { code, type: declared, identity, computed } = row;
  const { family, size, digits, zeros } = storedTypeOf(row);
  const type = declared.toLowerCase();
  const isSized = family === 'text' || family === 'binary';
  const isFixed = family === 'decimal' && size > 0;
  const special = code === CHAR ? 'char' : family === 'integer' && size !== 32 && (size === 64 ? 'bigint' : 'smallint');
  const labels = /^enum\(/.test(type) ? [...declared.matchAll(/'((?:[^']|'')*)'/g)] : undefined;
  return {
    ...row,
    type: isFixed
      ? `${type}(${row.size},${zeros ? -zeros : digits})`
      : isSized
        ? `${type}(${size})`
        : labels
          ? declared
          : type,
    baseType: special || (family === 'other' ? type.replace(/\(.*/s, '') : BASE_TYPES[family][0]),
    precision: isSized || isFixed ? size : undefined,
    scale: isFixed ? digits : undefined,
    default: identity || computed ? null : row.default,
    generated: identity ? 'identity' : computed ? 'computed' : undefined,
    enumValues: labels?.map(([, label]) => label.replaceAll("''", "'")),
  };
}

interface Abilities {
  readonly insertReturns: boolean;
  readonly identifierLength?: number;
}

function* readSchemas(source: MetadataSource, ask: Ask, abilities: Abilities): Steps<Catalog> {
  const [{ product, version, current }] = yield* source.all(ask, 'about');
  return {
    product,
    version,
    schemas: [...new Set([current, ...(yield* source.all(ask, 'schemas')).map(({ name }) => name)])],
    searchPath: [current],
    enums: [],
    identifierLength: abilities.identifierLength,
    returning: { insert: abilities.insertReturns, update: false, delete: false },
    tables: yield* source.all(ask, 'tables'),
    columns: (yield* source.all(ask, 'columns')).map(columnOf),
    indexParts: yield* source.all(ask, 'indexes'),
    foreignKeyParts: (yield* source.all(ask, 'references')).map((part) => ({
      ...part,
      id: part.name ?? JSON.stringify([part.toSchema, part.toTable]),
    })),
  };
}

function tableOf(
  { columns, indexes, references, leading }: TableAnswers,
  { insertReturns }: Abilities,
  { folding }: Dialect,
): TableRows {
  const written = (name: string): string => folding?.written(name) ?? name;
  return {
    kind: columns[0]?.unlockable ? 'view' : undefined,
    columns: columns.map((row) => {
      const { name, nullable, identity, computed } = row;
      const stored = storedTypeOf(row, leading?.includes(name));
      const parents = references
        .filter(({ schema, column, toSchema }) => stored.family === 'text' && column === name && toSchema === schema)
        .map(({ toTable, toColumn }) => ({ table: written(toTable), column: written(toColumn) }));
      return {
        name: written(name),
        type: JSON.stringify(stored),
        nullable,
        computed,
        identity: identity && !insertReturns,
        references: parents.length > 0 ? parents : undefined,
      };
    }),
    indexParts: indexes.map((part) => ({ ...part, column: part.column && written(part.column) })),
    returning: insertReturns ? ['insert'] : [],
  };
}

export function catalogOf(source: MetadataSource, abilities: Abilities): CatalogRules {
  return {
    ...COMMON_RULES,
    reader: {
      syntax: source.syntax,
      readSchemas: (_select, _wanted, ask) => readSchemas(source, ask, abilities),
      *readTables(select, tables, ask, dialect) {
        return (yield* source.named(select, tables, ask, dialect)).map((answers) =>
          tableOf(answers, abilities, dialect),
        );
      },
    },
    sameTable: sameName,
    sameColumn: sameName,
    kindOf: ({ baseType, enumValues }) => (enumValues ? 'enum' : (KINDS.get(baseType) ?? 'unknown')),
    unknownAs: source.unknownAs,
  };
}
