import { isExpression } from 'kysely';
import type { Allowed } from '../../hydrate/identity-map.js';
import { extensionsOf } from '../../mapping/entity.js';
import { descendsFrom } from '../../mapping/hierarchy.js';
import { type Mapping, mappingOf, rootOf, type TableName } from '../../mapping/mapping.js';
import { ignore, RowplanError } from '../../support/errors.js';
import { idOf } from '../../support/object-id.js';
import { type Callback, runCallback } from './callback.js';
import { conjuncts } from './condition-parts.js';
import type { Condition } from './condition.js';
import { Scope } from './scopes.js';

/** A base counts whether it is a supertype or only lends its fields. */
function inherits(mapping: Mapping, base: Mapping): boolean {
  const { extends: next } = mapping.options;
  return mapping === base || (next !== undefined && inherits(mappingOf(next), base));
}

/** The values that a condition holds its columns to, and those of the parents that it names. */
function allowedBy(condition: Condition, values: readonly unknown[], prefix = ''): [string, string[]][] {
  return conjuncts(condition).flatMap((part): [string, string[]][] => {
    if (part.kind === 'some' && part.link.kind === 'belongsTo')
      return allowedBy(part.condition, values, `${prefix}${part.link.property}.`);
    if (part.kind !== '=' && part.kind !== 'in') return [];
    const operands = part.kind === 'in' ? values[part.value] : [values[part.value]];
    return Array.isArray(operands) ? [[prefix + part.field.path, operands.map(String)]] : [];
  });
}

/** A scope, and the entity whose rows and properties it is about in one place. */
export interface AppliedScope {
  readonly scope: Scope;
  readonly mapping: Mapping;
}

/** A repository's scopes during one call. A scope's function runs when the call first touches its entity, and not again. */
export class CallScopes {
  readonly #scopes: readonly Scope[];
  readonly #given = new Map<string, unknown>();
  /** Those that are being parsed. A scope does not apply inside itself, or two that name each other would never end. */
  readonly #open = new Set<Scope>();
  readonly #parsed: { mapping: Mapping; condition: Condition; values: readonly unknown[] }[] = [];
  readonly #allowed = new Map<Mapping, Allowed>();

  constructor(scopes: readonly Scope[]) {
    this.#scopes = scopes;
  }

  /** The scopes of an entity and its bases, and those of its subtypes. */
  on(mapping: Mapping): AppliedScope[] {
    return this.#closed().flatMap((scope) => {
      const own = mappingOf(scope.entity);
      if (inherits(mapping, own)) return [{ scope, mapping }];
      return descendsFrom(own, mapping) ? [{ scope, mapping: own }] : [];
    });
  }

  /** The scoped entities that map a junction table. A name without a schema may be that of a table in any. */
  mapping(table: TableName): Mapping[] {
    const scoped = this.#closed().flatMap(({ entity }) => [entity, ...extensionsOf(entity)]);
    const isTable = ({ schema, name }: TableName): boolean =>
      name === table.name && (schema === table.schema || !schema || !table.schema);
    return [...new Set(scoped.map((entity) => rootOf(mappingOf(entity))))].filter(({ tables }) => isTable(tables[0]));
  }

  /** Gives `parse` the scope's condition. It is to add that condition's values to `values`. */
  open({ scope, mapping }: AppliedScope, values: readonly unknown[], parse: (where: unknown) => Condition): Condition {
    const key = `${idOf(scope)} ${idOf(mapping)}`;
    const isFirst = !this.#given.has(key);
    if (isFirst) this.#given.set(key, conditionOf(scope, mapping));
    this.#open.add(scope);
    try {
      const condition = parse(this.#given.get(key));
      if (isFirst) this.#parsed.push({ mapping, condition, values });
      return condition;
    } finally {
      this.#open.delete(scope);
    }
  }

  /** What the scopes allow in the rows of an entity that the call has read or written. */
  allowedFor(mapping: Mapping): Allowed {
    let allowed = this.#allowed.get(mapping);
    if (!allowed) {
      const own = this.#parsed.filter((each) => descendsFrom(mapping, each.mapping));
      allowed = new Map(own.flatMap(({ condition, values }) => allowedBy(condition, values)));
      this.#allowed.set(mapping, allowed);
    }
    return allowed;
  }

  #closed(): Scope[] {
    return this.#scopes.filter((scope) => !this.#open.has(scope));
  }
}

/** Only its result tells a function that gives a condition from one that is a condition. */
function conditionOf({ where }: Scope, mapping: Mapping): unknown {
  if (typeof where !== 'function') return where;
  const result = runCallback(mapping, where as Callback);
  if (result instanceof Promise) result.catch(ignore);
  if (result === undefined || result === null || result instanceof Promise) {
    const found = result instanceof Promise ? 'a promise' : String(result);
    const message = `The scope of ${mapping.name} gave ${found}. Its function must give a condition at once, or {} for none.`;
    throw new RowplanError('CONDITION_INVALID', message, { entity: mapping.name });
  }
  return isExpression(result) ? () => result : result;
}
