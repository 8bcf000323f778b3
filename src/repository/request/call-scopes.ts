import { isExpression } from 'kysely';
import type { ScopeView } from '../../hydrate/scope-view.js';
import { extensionsOf } from '../../mapping/entity.js';
import { descendsFrom } from '../../mapping/hierarchy.js';
import { type Mapping, mappingOf, rootOf, type TableName } from '../../mapping/mapping.js';
import { ignore, RowplanError } from '../../support/errors.js';
import { idOf } from '../../support/object-id.js';
import { type Callback, runCallback } from './callback.js';
import type { Condition } from './condition.js';
import { type ParsedScope, viewOf } from './parsed-scopes.js';
import { Scope } from './scopes.js';

/** A base counts whether it is a supertype or only lends its fields. */
function inherits(mapping: Mapping, base: Mapping): boolean {
  const { extends: next } = mapping.options;
  return mapping === base || (next !== undefined && inherits(mappingOf(next), base));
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
  readonly #parsed: ParsedScope[] = [];
  readonly #views = new Map<Mapping, ScopeView>();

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

  /** Gives `parse` the scope's condition, whose shape and values it is to add to `args`. */
  open(
    { scope, mapping }: AppliedScope,
    args: { key: string; values: readonly unknown[] },
    parse: (where: unknown) => Condition,
  ): Condition {
    const key = `${idOf(scope)} ${idOf(mapping)}`;
    const isFirst = !this.#given.has(key);
    if (isFirst) this.#given.set(key, conditionOf(scope, mapping));
    this.#open.add(scope);
    try {
      const { key: before, values } = args;
      const from = values.length;
      const condition = parse(this.#given.get(key));
      if (isFirst)
        this.#parsed.push({
          mapping,
          condition,
          values,
          from,
          to: values.length,
          shape: args.key.slice(before.length),
        });
      return condition;
    } finally {
      this.#open.delete(scope);
    }
  }

  /** What the scopes say of an entity that the call has read or written. */
  viewOf(mapping: Mapping): ScopeView {
    let view = this.#views.get(mapping);
    if (!view)
      this.#views.set(mapping, (view = viewOf(this.#parsed.filter((each) => descendsFrom(mapping, each.mapping)))));
    return view;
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
