import { checkOptions } from '../support/checks.js';
import type { Source, TableOption } from './entity.js';
import type { ValueName } from './infer.js';

export type RelationKind = 'belongsTo' | 'hasOne' | 'hasMany' | 'manyToMany';
export type OneOrMore<T> = T | readonly T[];

export interface ForeignKeyOptions<Holder extends string = string, Referenced extends string = string> {
  /** The property, or properties in key order, on the side that holds the foreign key. */
  readonly foreignKey: OneOrMore<Holder>;
  /** The unique properties that the foreign key points at, where they are not the key. */
  readonly references?: OneOrMore<Referenced>;
}

export interface ToOneOptions<
  Holder extends string = string,
  Referenced extends string = string,
  Required = boolean,
> extends ForeignKeyOptions<Holder, Referenced> {
  /** Removes null from the type; an absent entity is then an error. */
  readonly required?: Required;
}

export interface JunctionOptions {
  /** The junction table. */
  readonly through: TableOption;
  /** Its columns that hold this entity's key. */
  readonly from: OneOrMore<string>;
  /** Its columns that hold the target's key. */
  readonly to: OneOrMore<string>;
}

export type RelationSpec = Partial<ToOneOptions & JunctionOptions> & {
  readonly kind: RelationKind;
  readonly target: Source;
};

/** A relation to `Target`. `Own` names the properties that it needs on the entity that declares it. */
export class Relation<Target = unknown, Count = 'many' | 'one' | 'optional', Own = string> {
  /** For inference only; it has no value at run time. */
  declare readonly '~relation': { readonly target: Target; readonly count: Count; readonly own: Own };
  /** @internal */
  readonly spec: RelationSpec;

  /** @internal */
  constructor(kind: RelationKind, target: Source, options: object) {
    const known = kind === 'manyToMany' ? ['through', 'from', 'to'] : ['foreignKey', 'references'];
    if (kind === 'belongsTo' || kind === 'hasOne') known.push('required');
    checkOptions('MAPPING_INVALID', `${kind}()`, options, known);
    this.spec = Object.freeze({ ...options, kind, target });
  }
}

type CountOf<Required> = [Required] extends [true] ? 'one' : 'optional';

/** This entity holds the key of one `target`. */
export function belongsTo<Target extends Source, Own extends string, Required extends boolean = false>(
  target: Target,
  options: ToOneOptions<Own, ValueName<Target>, Required>,
): Relation<Target, CountOf<Required>, Own> {
  return new Relation('belongsTo', target, options);
}

/** At most one `target` holds this entity's key. */
export function hasOne<Target extends Source, Own extends string = never, Required extends boolean = false>(
  target: Target,
  options: ToOneOptions<ValueName<Target>, Own, Required>,
): Relation<Target, CountOf<Required>, NoInfer<Own>> {
  return new Relation('hasOne', target, options);
}

/** Any number of `target` hold this entity's key. */
export function hasMany<Target extends Source, Own extends string = never>(
  target: Target,
  options: ForeignKeyOptions<ValueName<Target>, Own>,
): Relation<Target, 'many', NoInfer<Own>> {
  return new Relation('hasMany', target, options);
}

/** A junction table pairs this entity's key with the keys of `target`. */
export function manyToMany<Target extends Source>(
  target: Target,
  options: JunctionOptions,
): Relation<Target, 'many', never> {
  return new Relation('manyToMany', target, options);
}
