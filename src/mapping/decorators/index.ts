import { checkOptions } from '../../support/checks.js';
import { RowplanError } from '../../support/errors.js';
import type { AnyColumn } from '../column.js';
import type { Class } from '../construction.js';
import { type AnyEmbedded, embedded, Embedded as EmbeddedField, type ValueFields } from '../embedded.js';
import {
  type Definition,
  definitions,
  ENTITY_OPTIONS,
  noteExtension,
  type EntityOptions,
  type Source,
  type Thunk,
} from '../entity.js';
import { mappingError } from '../mapping.js';
import {
  type ForeignKeyOptions,
  type JunctionOptions,
  Relation,
  type RelationKind,
  type ToOneOptions,
} from '../relation.js';
import { declare, fieldsOf, hooksOf, lineageOf, type MemberDecorator } from './declarations.js';
import { inferColumn } from './infer-column.js';

export type { Related, Secret, Stored } from '../infer.js';

type Construct = 'constructor' | 'skip' | ((values: never) => object);

export interface ClassOptions extends Pick<
  EntityOptions,
  'table' | 'naming' | 'discriminator' | 'keyColumns' | 'subtypes' | 'fallback'
> {
  /** The name in errors and alias keys. The class's by default, which a minifier changes. */
  readonly name?: string;
  readonly construct?: Construct;
}

const CLASS_OPTIONS = [
  'name',
  ...ENTITY_OPTIONS.filter((option) => !['class', 'extends', 'afterLoad'].includes(option)),
];

/** The nearest base of a class that is an entity itself. */
function baseEntityOf(type: Class): Class | undefined {
  return lineageOf(type)
    .slice(0, -1)
    .findLast((each) => definitions.has(each));
}

function define(type: Class, { name = type.name, ...given }: ClassOptions): Definition {
  const lineage = lineageOf(type);
  const base = baseEntityOf(type);
  const own = base ? lineage.slice(lineage.indexOf(base) + 1) : lineage;
  const options: Record<string, unknown> = { ...given, class: type, extends: base };
  // As static members, these two also tell the compiler the subtypes.
  for (const member of given.discriminator !== undefined || typeof Reflect.get(type, 'subtypes') === 'function'
    ? ['subtypes', 'fallback']
    : []) {
    if (Object.hasOwn(type, member)) options[member] ??= (Reflect.get(type, member) as Thunk).bind(type);
  }
  if (hooksOf(own).length > 0) {
    const hooks = hooksOf(lineage);
    // Any promise is handed on, to be refused.
    options.afterLoad = (object: Record<string, () => unknown>) =>
      hooks.map((hook) => object[hook]()).find((result) => result instanceof Promise);
  }
  return { name, fields: fieldsOf(own), options };
}

/** Maps a class. Decorated members of its bases count too. The table defaults to the class's name. */
export function Entity(
  ...args: [table?: string, options?: ClassOptions] | [options: ClassOptions]
): (type: Class, context?: unknown) => void {
  const [first, second] = args;
  if (typeof first === 'function')
    throw new RowplanError('MAPPING_INVALID', 'Call the decorator: @Entity(), not @Entity.');
  const options = typeof first === 'object' ? first : { ...second, ...(first !== undefined && { table: first }) };
  checkOptions('MAPPING_INVALID', '@Entity', options, CLASS_OPTIONS);
  return (type) => {
    const base = baseEntityOf(type);
    if (base) noteExtension(base, type);
    definitions.set(type, () => define(type, options));
  };
}

function columnDecorator(decorator: 'Key' | 'Column', given: string | AnyColumn | undefined): MemberDecorator {
  if (typeof given !== 'string' && given !== undefined && typeof given.key !== 'function') {
    throw new RowplanError(
      'MAPPING_INVALID',
      `Call the decorator with a name, a column or nothing: @${decorator}(col.text()).`,
    );
  }
  return declare((site) => {
    const column = typeof given === 'object' ? given : inferColumn(site, decorator, given);
    return decorator === 'Key' ? column.key() : column;
  });
}

/** The key, or one part of it. It takes what `@Column` takes. */
export function Key(column?: string | AnyColumn): MemberDecorator {
  return columnDecorator('Key', column);
}

/** Takes a `col.*` definition, or at most a name where the compiler emits the property's type. */
export function Column(column?: string | AnyColumn): MemberDecorator {
  return columnDecorator('Column', column);
}

export interface EmbeddedOptions {
  readonly prefix?: string;
  readonly nullable?: boolean;
  readonly construct?: Construct;
}

/** Takes a function that returns a class with decorated members, or an `embedded()` definition. */
export function Embedded(
  ...args: [type?: () => Class, options?: EmbeddedOptions] | [definition: AnyEmbedded | EmbeddedOptions]
): MemberDecorator {
  const [first, second] = args;
  if (first instanceof EmbeddedField) return declare(() => first);
  const [thunk, { nullable, ...options } = {}] = typeof first === 'object' ? [undefined, first] : [first, second];
  return declare(({ owner, property, type: emitted }) => {
    const type = (thunk ? thunk() : emitted) as Class | undefined;
    if (typeof type !== 'function' || type === Object) {
      throw mappingError(owner, property, 'its class is unknown. Name it, as in @Embedded(() => Address).');
    }
    const field = embedded(fieldsOf(lineageOf(type)) as ValueFields, { ...(options as object), class: type });
    return nullable ? field.nullable() : field;
  });
}

function relationDecorator(kind: RelationKind, target: () => Source, options: object): MemberDecorator {
  return declare(({ owner, property }) => {
    if (typeof target !== 'function' || definitions.has(target)) {
      throw mappingError(owner, property, 'the target must be given by a function, as in () => Album.');
    }
    return () => new Relation(kind, target(), options);
  });
}

/** As `belongsTo`. */
export function BelongsTo(target: () => Source, options: ToOneOptions): MemberDecorator {
  return relationDecorator('belongsTo', target, options);
}

/** As `hasOne`. */
export function HasOne(target: () => Source, options: ToOneOptions): MemberDecorator {
  return relationDecorator('hasOne', target, options);
}

/** As `hasMany`. */
export function HasMany(target: () => Source, options: ForeignKeyOptions): MemberDecorator {
  return relationDecorator('hasMany', target, options);
}

/** As `manyToMany`. */
export function ManyToMany(target: () => Source, options: JunctionOptions): MemberDecorator {
  return relationDecorator('manyToMany', target, options);
}

/** Runs the method once for each object, when its graph is complete. Those of base classes run first. */
export function AfterLoad(): MemberDecorator {
  return declare('hook');
}
