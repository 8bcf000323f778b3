import { partsOf } from '../dialects/all-parts.js';
import {
  type ColumnInfo,
  type ColumnList,
  type AnyDatabase,
  type ForeignKeyInfo,
  isUnique,
  type TableInfo,
} from '../dialects/metadata.js';
import { familyOf } from '../mapping/link.js';
import type { RelationKind } from '../mapping/relation.js';
import { quoted } from '../support/names.js';
import { literal } from './column-source.js';
import { camelCase, entityName, Names, type Naming, pascalCase, plural, withLastWord } from './identifiers.js';

/** The entity to generate for one table. */
export interface EntityModel {
  readonly name: string;
  readonly table: TableInfo;
  /** The `table` option, as source. */
  readonly tableOption: string;
  /** By column name. The key's columns are in key order. */
  readonly properties: ReadonlyMap<string, { readonly property: string; readonly column: ColumnInfo }>;
  readonly relations: {
    readonly property: string;
    readonly kind: RelationKind;
    readonly target: string;
    readonly options: string;
  }[];
  readonly names: Names;
}

/** What a generated file imports, and the globals that it or a compiler's helpers use. */
const TAKEN = [
  'AfterLoad',
  'BelongsTo',
  'Column',
  'Entity',
  'HasMany',
  'HasOne',
  'Key',
  'ManyToMany',
  'Related',
  'Array',
  'BigInt',
  'Boolean',
  'Date',
  'Error',
  'Function',
  'Map',
  'Number',
  'Object',
  'Promise',
  'Reflect',
  'Set',
  'String',
  'Symbol',
  'TypeError',
  'Uint8Array',
  'WeakMap',
];

function entityOf(table: TableInfo, name: string, qualified: boolean): EntityModel {
  // A composite key goes by declaration order, so its columns change places among themselves.
  const key = table.primaryKey.map((part) => table.columns.find((column) => column.name === part) as ColumnInfo);
  const columns = table.columns.map((column) =>
    table.primaryKey.includes(column.name) ? (key.shift() as ColumnInfo) : column,
  );
  const names = new Names(['constructor']);
  const properties = new Map(
    columns.map((column) => [column.name, { property: names.take(camelCase(column.name)), column }]),
  );
  const schema = qualified ? table.schema : undefined;
  const tableOption = [schema, table.name].some((part) => part?.includes('.'))
    ? `{ ${schema === undefined ? '' : `schema: ${literal(schema)}, `}name: ${literal(table.name)} }`
    : literal(schema === undefined ? table.name : `${schema}.${table.name}`);
  return { name, table, tableOption, properties, relations: [], names };
}

const oneOrList = (names: readonly string[]): string =>
  names.length === 1 ? literal(names[0]) : `[${names.map(literal).join(', ')}]`;

/** A foreign key between two generated entities. */
interface Reference {
  readonly holder: EntityModel;
  readonly target: EntityModel;
  /** The holder's columns, in the order of `to`. */
  readonly from: readonly string[];
  readonly to: readonly string[];
  readonly toKey: boolean;
  /** What the holder calls the target: `author` for `author_id`. */
  readonly role: string;
}

function referenceOf({ from, to }: ForeignKeyInfo, holder: EntityModel, target: EntityModel): Reference {
  const { primaryKey } = target.table;
  const toKey = primaryKey.length === to.columns.length && primaryKey.every((name) => to.columns.includes(name));
  const stem = from.columns.length === 1 ? camelCase(from.columns[0]) : 'id';
  const role = stem === 'id' ? camelCase(target.name) : /.Id$/.test(stem) ? stem.slice(0, -2) : stem + target.name;
  if (!toKey) return { holder, target, from: from.columns, to: to.columns, toKey, role };
  return {
    holder,
    target,
    from: primaryKey.map((name) => from.columns[to.columns.indexOf(name)]),
    to: primaryKey,
    toKey,
    role,
  };
}

function addForeignKey(
  { holder, target, from, to, toKey, role }: Reference,
  inverse: 'none' | 'plain' | 'by role',
  pluralOf: typeof plural,
): void {
  const properties = (entity: EntityModel, names: readonly string[]): string =>
    oneOrList(names.map((name) => entity.properties.get(name)?.property as string));
  const options = `{ foreignKey: ${properties(holder, from)}${toKey ? '' : `, references: ${properties(target, to)}`} }`;
  holder.relations.push({
    property: holder.names.take(role, `${role}Entity`),
    kind: 'belongsTo',
    target: target.name,
    options,
  });
  if (inverse === 'none') return;
  const single = isUnique(holder.table, from);
  const plain = single ? camelCase(holder.name) : pluralOf(camelCase(holder.name));
  const byRole = `${plain}By${pascalCase(from.join(' ')).replace(/(?<=.)Id$/, '')}`;
  const property = inverse === 'plain' ? target.names.take(plain, byRole) : target.names.take(byRole);
  target.relations.push({ property, kind: single ? 'hasOne' : 'hasMany', target: holder.name, options });
}

function addManyToMany(own: Reference, other: Reference, pluralOf: typeof plural): void {
  const { target: owner, holder: junction } = own;
  const name = pluralOf(other.role);
  owner.relations.push({
    property: owner.names.take(name, `${name}Via${junction.name}`),
    kind: 'manyToMany',
    target: other.target.name,
    options: `{ through: ${junction.tableOption}, from: ${oneOrList(own.from)}, to: ${oneOrList(other.from)} }`,
  });
}

function reasonToLeaveOut({ name, kind, columns }: TableInfo): string | undefined {
  if (kind === 'partition') return 'it is a partition, whose rows are read through its table';
  if (name === '') return 'its name is empty';
  if (columns.length === 0) return 'it has no columns';
  return columns.some((column) => column.name === '') ? 'one of its columns has an empty name' : undefined;
}

/** The tables and views of some schemas that can be mapped. It warns of each of the others. */
export function tablesIn(
  { tables, omitted, searchPath }: AnyDatabase,
  schemas: readonly string[],
  warn: (message: string) => void,
): TableInfo[] {
  const isWanted = ({ schema }: { readonly schema: string }): boolean => schemas.includes(schema);
  const described = tables.filter(
    (each) => !omitted.some(({ schema, name }) => schema === each.schema && name === each.name),
  );
  const judged = described.filter(isWanted).map((table) => ({ ...table, table, reason: reasonToLeaveOut(table) }));
  for (const { schema, name, reason } of [...omitted.filter(isWanted), ...judged]) {
    if (reason) warn(`${quoted(schema === searchPath[0] ? name : `${schema}.${name}`)} is left out: ${reason}.`);
  }
  return judged.filter(({ reason }) => !reason).map(({ table }) => table);
}

/** Chooses the entities, names and relations for some tables. */
export function modelOf(
  database: AnyDatabase,
  tables: readonly TableInfo[],
  naming: Naming,
  warn: (message: string) => void,
): EntityModel[] {
  const { searchPath } = database;
  const rules = partsOf(database).catalog;
  const names = new Names(TAKEN);
  const entities: EntityModel[] = [];
  const isQualified = ({ schema }: TableInfo): boolean => schema !== searchPath[0];
  const { inflect } = naming;
  const pluralOf = inflect ? (name: string): string => withLastWord(name, inflect.plural) : plural;
  for (const table of [...tables.filter((each) => !isQualified(each)), ...tables.filter(isQualified)]) {
    const label = quoted(table.name);
    const name = entityName(table.name, naming);
    entities.push(
      entityOf(
        table,
        names.take(name, isQualified(table) ? pascalCase(table.schema) + name : `${name}Entity`),
        isQualified(table),
      ),
    );
    if (table.kind === 'table' && table.primaryKey.length === 0)
      warn(`${label} has no primary key, so it cannot be found, updated or deleted by one.`);
    else if (table.inherited)
      warn(`${label} shows the rows of the tables that inherit from it, and its primary key does not cover those.`);
    for (const column of table.columns.filter((each) => rules.kindOf(each) === 'unknown')) {
      warn(
        `${label}.${quoted(column.name)} has ${column.type ? `the unknown type ${quoted(column.type)}` : 'no type'}, and is read ${rules.unknownAs === 'text' ? 'as text' : 'as it comes'}.`,
      );
    }
  }

  const byTable = new Map(entities.map((entity) => [JSON.stringify([entity.table.schema, entity.table.name]), entity]));
  const entityAt = ({ schema, table }: ColumnList): EntityModel | undefined =>
    byTable.get(JSON.stringify([schema, table]));
  const family = (entity: EntityModel, name: string): string | undefined => {
    const column = entity.properties.get(name)?.column;
    const kind = column && rules.kindOf(column);
    if (kind === 'unknown') return rules.unknownAs;
    return kind && familyOf(column.dimensions > 0 ? 'array' : kind);
  };

  for (const holder of entities) {
    const distinct = new Map(
      holder.table.foreignKeys.map((key) => [JSON.stringify([key.from, key.to, key.period]), key]),
    );
    const references = [...distinct.values()].flatMap((key) => {
      const target = entityAt(key.to);
      const matches = (name: string, part: number): boolean => {
        const [a, b] = [family(holder, name), target && family(target, key.to.columns[part])];
        return a !== undefined && b !== undefined && (a === b || a === 'custom' || b === 'custom');
      };
      if (target && !key.period && key.from.columns.every(matches)) return [referenceOf(key, holder, target)];
      const mismatch = key.period ? 'it matches by a period, and not by equal values' : 'its columns do not match';
      const reason = target ? mismatch : 'that table is not generated';
      warn(`The foreign key from ${quoted(holder.table.name)} to ${quoted(key.to.table)} has no relation: ${reason}.`);
      return [];
    });
    const isJunction =
      references.length === 2 &&
      references.every(({ toKey, from }) => toKey && !isUnique(holder.table, from)) &&
      holder.table.columns.every(({ name }) => references.some(({ from }) => from.includes(name)));
    for (const reference of references) {
      const ambiguous =
        reference.target === holder ||
        references.some((other) => other !== reference && other.target === reference.target);
      addForeignKey(reference, isJunction ? 'none' : ambiguous ? 'by role' : 'plain', pluralOf);
    }
    if (isJunction) for (const side of [0, 1]) addManyToMany(references[side], references[1 - side], pluralOf);
  }
  return entities;
}
