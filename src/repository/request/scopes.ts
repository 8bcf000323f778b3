import { definitions, type Source } from '../../mapping/entity.js';
import { mappingOf } from '../../mapping/mapping.js';
import { RowplanError, typeName } from '../../support/errors.js';

/** A condition that holds wherever a repository touches an entity. Made by `scope`. */
export class Scope {
  /** For inference only; it has no value at run time. */
  declare readonly '~scope': true;
  /** @internal */
  readonly entity: Source;
  /** @internal */
  readonly where: unknown;

  /** @internal */
  constructor(entity: Source, where: unknown) {
    if (!definitions.has(entity)) mappingOf(entity, 'The first argument of scope()');
    if (typeof where !== 'function' && (typeof where !== 'object' || where === null)) {
      const message = `The scope of ${entity.name} must be a condition, or a function that gives one, found ${typeName(where)}.`;
      throw new RowplanError('ARGUMENT_INVALID', message);
    }
    this.entity = entity;
    this.where = where;
  }
}

/** @internal */
export function expectScopes(given: unknown = []): readonly Scope[] {
  if (Array.isArray(given) && given.every((each) => each instanceof Scope)) return Object.freeze([...given]);
  throw new RowplanError('ARGUMENT_INVALID', 'The option "scopes" must be a list of scope(Entity, condition).');
}
