import { expectName, isPlainObject } from '../support/checks.js';
import { RowplanError, typeName } from '../support/errors.js';
import { didYouMean, joinPath, quoted, snakeCase } from '../support/names.js';
import { Column, type ColumnSpec } from './column.js';
import { accessorOf, type Construction, constructionOf } from './construction.js';
import { Embedded } from './embedded.js';
import { type Definition, definitions, type EntityOptions, type Source, type TableOption } from './entity.js';
import { Relation } from './relation.js';

export interface TableName {
  readonly schema?: string;
  readonly name: string;
}

export interface Table extends TableName {
  /** For the table of a joined subtype: that subtype's name, and the columns that repeat the root's key. */
  readonly joined?: { readonly subtype: string; readonly key: readonly ColumnField[] };
}

export interface ColumnField extends ColumnSpec {
  readonly kind: 'column';
  readonly property: string;
  /** From the entity, through any embeddables. */
  readonly path: string;
  readonly name: string;
  readonly table: Table;
  /** It is nullable, or inside an embeddable that is. */
  readonly holdsNull: boolean;
}

export interface EmbeddedField {
  readonly kind: 'embedded';
  readonly property: string;
  readonly path: string;
  readonly nullable: boolean;
  readonly fields: readonly Field[];
  readonly construction: Construction;
}

export type Field = ColumnField | EmbeddedField;

/** An entity with its names and inheritance worked out, and checked. Relations are resolved later, by `linkOf`. */
export interface Mapping {
  readonly name: string;
  /** The root's table, then those of joined subtypes down to this one. */
  readonly tables: readonly Table[];
  readonly fields: ReadonlyMap<string, Field>;
  readonly relations: ReadonlyMap<string, () => unknown>;
  readonly key: readonly ColumnField[];
  readonly construction: Construction;
  /** The supertype, in a hierarchy. A base that only lends its fields is not one. */
  readonly parent?: Mapping;
  /** With what the base passes down. */
  readonly options: EntityOptions;
  readonly declared: Definition['fields'];
}

export function mappingError(entity: string, path: string, problem: string): RowplanError {
  return new RowplanError('MAPPING_INVALID', `${path ? `${entity}.${path}` : entity}: ${problem}`, { entity, path });
}

export function tableName(what: string, option: TableOption | undefined): TableName {
  const dot = typeof option === 'string' ? option.indexOf('.') : -1;
  const { schema, name } = isPlainObject(option)
    ? option
    : { schema: dot < 0 ? undefined : option?.slice(0, dot), name: dot < 0 ? option : option?.slice(dot + 1) };
  return { schema: schema === undefined ? undefined : expectName(what, schema), name: expectName(what, name) };
}

export function columnsOf(fields: Iterable<Field>): ColumnField[] {
  return [...fields].flatMap((field) => (field.kind === 'column' ? [field] : columnsOf(field.fields)));
}

export function rootOf(mapping: Mapping): Mapping {
  return mapping.parent ? rootOf(mapping.parent) : mapping;
}

/** Finds the column that a mapping's option names. */
export function columnNamed(mapping: Mapping, property: string, fail: (problem: string) => Error): ColumnField {
  const field = mapping.fields.get(property);
  if (field?.kind === 'column') return field;
  const columns = [...mapping.fields.values()].filter(({ kind }) => kind === 'column').map((known) => known.property);
  throw fail(`${mapping.name} has no column property ${quoted(property)}.${didYouMean(String(property), columns)}`);
}

interface Scope {
  readonly entity: string;
  readonly table: Table;
  readonly naming: (property: string) => string;
  readonly path: string;
  readonly prefix: string;
  readonly nullable?: boolean;
}

function checkProperty(entity: string, path: string, property: string, construction?: Construction): void {
  if (property === '__proto__' || property === '')
    throw mappingError(entity, path, 'a property cannot have this name.');
  const accessor = construction?.mode === 'factory' ? undefined : accessorOf(construction?.prototype, property);
  if (accessor && !accessor.set) {
    throw mappingError(
      entity,
      path,
      'the class has a getter but no setter for it. Add one, or construct with a factory.',
    );
  }
}

export function resolveField(scope: Scope, property: string, declared: unknown): Field {
  const path = joinPath(scope.path, property);
  const fail = (problem: string): RowplanError => mappingError(scope.entity, path, problem);
  checkProperty(scope.entity, path, property);
  if (declared instanceof Column) {
    const { spec } = declared;
    if (spec.key && spec.nullable) throw fail('a key column cannot be nullable.');
    if (spec.key && scope.path) throw fail('a key column cannot be inside an embeddable.');
    if (spec.secret && spec.key)
      throw fail('a key column cannot be secret: it settles ties, and so reaches page tokens.');
    if (spec.secret && scope.path)
      throw fail('a secret column cannot be inside an embeddable, where "select" could not name it.');
    if (spec.zeroDateIsNull && !spec.nullable) throw fail("a column with zeroDate: 'null' must be .nullable().");
    const name = expectName(
      `The column name of ${scope.entity}.${path}`,
      scope.prefix + (spec.name ?? scope.naming(property)),
    );
    return {
      ...spec,
      kind: 'column',
      property,
      path,
      name,
      table: scope.table,
      holdsNull: Boolean(spec.nullable || scope.nullable),
    };
  }
  if (declared instanceof Embedded) {
    const { spec } = declared;
    const inner = {
      ...scope,
      path,
      prefix: scope.prefix + (spec.prefix ?? ''),
      nullable: scope.nullable || spec.nullable,
    };
    const construction = constructionOf(`${scope.entity}.${path}`, spec);
    const fields = Object.entries(spec.fields).map(([name, field]) => resolveField(inner, name, field));
    if (fields.length === 0) throw fail('an embeddable needs at least one column.');
    for (const field of fields) checkProperty(scope.entity, field.path, field.property, construction);
    return { kind: 'embedded', property, path, nullable: spec.nullable ?? false, fields, construction };
  }
  if (declared instanceof Relation)
    throw fail(`a relation must be wrapped in a function: () => ${declared.spec.kind}(...).`);
  throw fail(`expected a column such as col.text(), or embedded(), found ${typeName(declared)}.`);
}

function namingOf(name: string, { naming }: EntityOptions): (property: string) => string {
  if (naming === 'snake_case') return snakeCase;
  if (naming === undefined || typeof naming === 'function') return naming ?? String;
  throw mappingError(name, '', `the option "naming" must be 'snake_case' or a function.`);
}

function tablesOf({ name, options }: Definition, parent: Mapping | undefined): readonly Table[] {
  if (parent && options.table === undefined) return parent.tables;
  const own = tableName(`The table of ${name}`, options.table ?? name);
  if (!parent) return [own];
  if (parent.tables.some((table) => table.name === own.name && table.schema === own.schema)) return parent.tables;
  const names = [options.keyColumns ?? parent.key.map((part) => part.name)].flat();
  if (names.length === 0 || names.length !== parent.key.length) {
    throw mappingError(name, '', `a joined table needs one key column for each part of the key of ${parent.name}.`);
  }
  const key: ColumnField[] = [];
  const table = { ...own, joined: { subtype: name, key } };
  key.push(...parent.key.map((part, index) => ({ ...part, table, name: expectName('A key column', names[index]) })));
  return [...parent.tables, table];
}

function resolve(definition: Definition): Mapping {
  const { name } = definition;
  const base = definition.options.extends && mappingOf(definition.options.extends, `The base of ${name}`);
  const parent = base && rootOf(base).options.subtypes ? base : undefined;
  const options = {
    naming: base?.options.naming,
    afterLoad: base?.options.afterLoad,
    construct:
      definition.options.class && typeof base?.options.construct === 'string' ? base.options.construct : undefined,
    ...definition.options,
  } as EntityOptions;
  if (parent && (options.subtypes || options.discriminator || options.fallback)) {
    throw mappingError(name, '', `only the root of a hierarchy, ${rootOf(parent).name}, declares its subtypes.`);
  }
  if (!options.subtypes && (options.discriminator || options.fallback)) {
    throw mappingError(name, '', 'a discriminator or fallback needs the option "subtypes".');
  }
  if (options.afterLoad !== undefined && typeof options.afterLoad !== 'function') {
    throw mappingError(name, '', 'the option "afterLoad" must be a function.');
  }

  const tables = tablesOf(definition, parent);
  const scope = {
    entity: name,
    table: tables[tables.length - 1],
    naming: namingOf(name, options),
    path: '',
    prefix: '',
  };
  const declared = { ...base?.declared, ...definition.fields };
  const construction = constructionOf(name, options, Object.keys(declared));
  const fields = new Map(parent?.fields);
  const relations = new Map(parent?.relations);
  for (const [property, field] of Object.entries(parent ? definition.fields : declared)) {
    if (parent && Object.hasOwn(parent.declared, property)) {
      throw mappingError(name, property, `${parent.name} maps this property already.`);
    }
    if (typeof field === 'function') relations.set(property, field as () => unknown);
    else fields.set(property, resolveField(scope, property, field));
  }
  for (const property of Object.keys(declared)) checkProperty(name, property, property, construction);
  if (fields.size === 0) throw mappingError(name, '', 'an entity needs at least one column.');
  const key = columnsOf(fields.values()).filter((column) => column.key);
  if (parent && key.length !== parent.key.length) throw mappingError(name, '', 'a subtype cannot add to the key.');
  return { name, tables, fields, relations, key, construction, parent, options, declared };
}

const mappings = new WeakMap<object, Mapping>();

export function mappingOf(source: Source, what = 'The first argument'): Mapping {
  let mapping = mappings.get(source);
  if (!mapping) {
    const definition = definitions.get(source);
    if (!definition) {
      const found =
        typeof source === 'function' ? `${source.name || 'a function'}, which has no @Entity` : typeName(source);
      throw new RowplanError('MAPPING_INVALID', `${what} must be an entity or a decorated class, found ${found}.`);
    }
    mappings.set(source, (mapping = resolve(definition())));
  }
  return mapping;
}
