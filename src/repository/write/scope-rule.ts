import { joinKey } from '../../hydrate/readers.js';
import type { Mapping } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import type { Steps } from '../../support/steps.js';
import { Queries } from '../read/queries.js';
import { Arguments } from '../request/arguments.js';
import { conjuncts, fixedValue, partsIn } from '../request/condition-parts.js';
import { both, type Condition, parseScope } from '../request/condition.js';
import { Addend, operandOfParameter, parameterOfOperand, type Row } from '../request/row.js';
import { isOperand, keyOfOperand } from './by-key.js';
import { WriteConnection } from './write-connection.js';

/** A row that is inserted has no values but those given. One that is changed was within the scope, and keeps the rest. */
type Writing = 'new' | 'changed';

interface Checking {
  readonly held: WriteConnection;
  readonly row: Row;
  readonly writing: Writing;
  /** It is one of the alternatives of an `or`. */
  readonly isAlternative?: boolean;
}

/**
 * Keeps a write from putting a row outside the equalities of a scope: on its own columns, and on what it belongs to. Any other
 * condition may be left, as a soft delete leaves `deletedAt: null`.
 */
export class ScopeRule {
  readonly args: Arguments;
  readonly condition: Condition;
  readonly #queries: Queries;
  readonly #parents = new Map<string, boolean>();

  /** Undefined if the entity has no scope. */
  static of(queries: Queries): ScopeRule | undefined {
    if (!queries.options.scopes) return undefined;
    const args = queries.arguments();
    const condition = parseScope(args, queries.mapping);
    return condition && new ScopeRule(queries, args, condition);
  }

  private constructor(queries: Queries, args: Arguments, condition: Condition) {
    this.#queries = queries;
    this.args = args;
    this.condition = condition;
  }

  /** Gives a new row the values that the scope fixes and that it lacks. */
  fill(row: Row): void {
    const { encoding } = this.#queries.session.dialect;
    for (const part of conjuncts(this.condition)) {
      if (part.kind !== '=' || row.has(part.field) || part.field.readOnly) continue;
      row.set(part.field, parameterOfOperand(part.field, this.args.values[part.value], encoding));
    }
  }

  *check(held: WriteConnection, rows: readonly Row[], writing: Writing): Steps<void> {
    for (const row of rows) {
      const path = yield* this.#breach(this.condition, { held, row, writing });
      if (path !== undefined)
        throw outOfScope(this.#queries.mapping, path, 'the row would be outside the scope of this repository.');
    }
  }

  /** The property by which the row fails a condition, if it is known to. */
  *#breach(condition: Condition, checking: Checking): Steps<string | undefined> {
    const { row, writing, isAlternative } = checking;
    switch (condition.kind) {
      case 'and':
        for (const part of condition.parts) {
          const path = yield* this.#breach(part, checking);
          if (path !== undefined) return path;
        }
        return undefined;
      case 'or': {
        let path: string | undefined = '';
        for (const part of condition.parts)
          if (path !== undefined) path = yield* this.#breach(part, { ...checking, isAlternative: true });
        return path;
      }
      // A new row is checked by the rule of its own subtype. A changed one may be of any.
      case 'subtype':
        return writing === 'changed' ? yield* this.#breach(condition.condition, checking) : undefined;
      case 'null':
        return isAlternative && (row.get(condition.field) ?? null) !== null ? condition.field.path : undefined;
      case '=':
      case 'in': {
        const { field, kind, value } = condition;
        if (!row.has(field)) return writing === 'new' && !field.readOnly ? field.path : undefined;
        const operands = kind === 'in' ? (this.args.values[value] as unknown[]) : [this.args.values[value]];
        return operands.some((operand) => isOperand(field, row.get(field), operand)) ? undefined : field.path;
      }
      case 'some': {
        const { kind, local } = condition.link;
        if (kind !== 'belongsTo' || (writing === 'changed' && !local.some((field) => row.has(field)))) return undefined;
        return (yield* this.#hasParent(condition, checking)) ? undefined : local[0].path;
      }
      default:
        return undefined;
    }
  }

  /** Whether the row's foreign key leads to an entity that meets the condition. */
  *#hasParent(some: Extract<Condition, { kind: 'some' }>, { held, row }: Checking): Steps<boolean> {
    const { link, condition } = some;
    const operands = link.local.map((field) => {
      if (!row.has(field)) return this.args.values[fixedValue(this.condition, field) ?? -1];
      const value = row.get(field);
      return value === null || value instanceof Addend ? undefined : operandOfParameter(field, value);
    });
    if (operands.includes(undefined)) return false;

    const place = partsIn(this.condition, false).indexOf(some);
    const subject = `${place} ${joinKey(link.local.map(({ codec }, part) => keyOfOperand(codec, operands[part])))}`;
    if (!this.#parents.has(subject)) {
      const { values, key } = this.args;
      const parts = link.remote.map((field, part): Condition => ({ kind: '=', field, value: values.length + part }));
      const args = { key: `parent ${place} ${key}`, values: [...values, ...operands] };
      const count = this.#queries.of(link.target).countWhere(args, both(condition, { kind: 'and', parts }), true);
      this.#parents.set(subject, (yield* held.readNumber(count)) > 0);
    }
    return this.#parents.get(subject) as boolean;
  }
}

export function outOfScope({ name }: Mapping, path: string, problem: string, cause?: unknown): RowplanError {
  return new RowplanError('OUT_OF_SCOPE', `Cannot write ${path ? `${name}.${path}` : name}: ${problem}`, {
    entity: name,
    path,
    cause,
  });
}
