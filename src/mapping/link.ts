import { expectName } from '../support/checks.js';
import type { ColumnType } from '../support/column-type.js';
import { storageOf } from './codecs/custom.js';
import {
  type ColumnField,
  columnNamed,
  type Mapping,
  mappingError,
  mappingOf,
  type TableName,
  tableName,
} from './mapping.js';
import { type OneOrMore, Relation, type RelationKind } from './relation.js';

/** A relation with both its ends resolved. `local[i]` equals `remote[i]`, directly or through the junction. */
export interface Link {
  readonly kind: RelationKind;
  readonly property: string;
  readonly owner: Mapping;
  readonly target: Mapping;
  readonly many: boolean;
  readonly required: boolean;
  readonly local: readonly ColumnField[];
  readonly remote: readonly ColumnField[];
  readonly junction?: { readonly table: TableName; readonly from: readonly string[]; readonly to: readonly string[] };
}

const FAMILIES: Partial<Record<ColumnType, ColumnType>> = { bigint: 'int', uuid: 'text', enum: 'text' };

/** A foreign key may point at any type of its family. */
export const familyOf = (type: ColumnType): ColumnType => FAMILIES[type] ?? type;

function comparable(...columns: [ColumnField, ColumnField]): boolean {
  const [a, b] = columns.map(({ codec }) => (codec.inferred ? 'int' : familyOf(storageOf(codec).type)));
  return a === b || a === 'custom' || b === 'custom';
}

/** A relation's function may run while the module of its target is still loading. */
export function callThunk(thunk: () => unknown, fail: (problem: string) => Error): unknown {
  try {
    return thunk();
  } catch (error) {
    if (!(error instanceof ReferenceError)) throw error;
    throw fail(
      `${error.message}. Make plans after their entities are defined, outside modules that import each other.`,
    );
  }
}

function resolve(owner: Mapping, property: string): Link {
  const fail = (problem: string): Error => mappingError(owner.name, property, problem);
  const relation = callThunk(owner.relations.get(property) as () => unknown, fail);
  if (!(relation instanceof Relation)) {
    throw fail(
      'a function must return belongsTo(), hasOne(), hasMany() or manyToMany(). Is a call missing, as in col.text()?',
    );
  }
  const { kind, required = false, ...spec } = relation.spec;
  const target = mappingOf(spec.target, `The target of ${owner.name}.${property}`);
  const base = { kind, property, owner, target, required, many: kind === 'hasMany' || kind === 'manyToMany' };

  const names = (option: string, value: OneOrMore<string> | undefined): string[] =>
    [value].flat().map((name) => expectName(`The option "${option}" of ${owner.name}.${property}`, name));
  const keyFor = (option: string, count: number, side: Mapping, key = side.key): readonly ColumnField[] => {
    if (key.length === 0) throw fail(`${side.name} has no key. Mark its key columns with .key().`);
    if (key.length === count) return key;
    const parts = key.map((part) => part.property).join(', ');
    throw fail(`"${option}" has ${count} part(s), but the key of ${side.name} has ${key.length}: ${parts}.`);
  };

  if (kind === 'manyToMany') {
    const table = tableName(`The option "through" of ${owner.name}.${property}`, spec.through);
    const [from, to] = [names('from', spec.from), names('to', spec.to)];
    const [local, remote] = [keyFor('from', from.length, owner), keyFor('to', to.length, target)];
    return { ...base, local, remote, junction: { table, from, to } };
  }

  const [holder, referenced] = kind === 'belongsTo' ? [owner, target] : [target, owner];
  const foreignKey = names('foreignKey', spec.foreignKey).map((name) => columnNamed(holder, name, fail));
  const references =
    spec.references && names('references', spec.references).map((name) => columnNamed(referenced, name, fail));
  const key = keyFor('foreignKey', foreignKey.length, referenced, references || undefined);
  foreignKey.forEach((part, index) => {
    if (comparable(part, key[index])) return;
    const describe = (side: Mapping, column: ColumnField): string =>
      `${side.name}.${column.path} (${column.codec.type})`;
    throw fail(`the foreign key ${describe(holder, part)} does not match ${describe(referenced, key[index])}.`);
  });
  return kind === 'belongsTo'
    ? { ...base, local: foreignKey, remote: key }
    : { ...base, local: key, remote: foreignKey };
}

const links = new WeakMap<Mapping, Map<string, Link>>();

/** `property` must be one of the mapping's relations. */
export function linkOf(mapping: Mapping, property: string): Link {
  let known = links.get(mapping);
  if (!known) links.set(mapping, (known = new Map<string, Link>()));
  let link = known.get(property);
  if (!link) known.set(property, (link = resolve(mapping, property)));
  return link;
}

export function linksOf(mapping: Mapping): Link[] {
  return [...mapping.relations.keys()].map((property) => linkOf(mapping, property));
}
