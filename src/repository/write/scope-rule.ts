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
import { countLatest, lockedKeys, type Sought } from './matches.js';
import { entityReader } from './returned-rows.js';
import { WriteConnection } from './write-connection.js';
import type { Written } from './written.js';

const WOULD_LEAVE = 'the row would be outside the scope of this repository.';

interface Checking {
  readonly held: WriteConnection;
  readonly row: Row;
  /** A new row has no values but those given. One that is changed was within the scope, and keeps the rest. */
  readonly isNew: boolean;
  /** It is one of the alternatives of an `or`. */
  readonly isAlternative?: boolean;
  /** The properties by which the row has failed a part, so far. */
  readonly failed: string[];
}

/** Whether a row meets a condition, or what its stored values must meet for that. */
type Verdict = boolean | Condition;

function combined(kind: 'and' | 'or', verdicts: readonly Verdict[]): Verdict {
  const decisive = kind === 'or';
  if (verdicts.includes(decisive)) return decisive;
  const parts = verdicts.filter((verdict) => typeof verdict === 'object');
  return parts.length > 0 ? { kind, parts } : !decisive;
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

  constructor(queries: Queries, args: Arguments, condition: Condition) {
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

  *checkNew(held: WriteConnection, row: Row): Steps<void> {
    yield* this.#check({ held, row, isNew: true, failed: [] });
  }

  /** The same once the database has given the read-only columns their values. */
  *checkStored(held: WriteConnection, given: Row, { row }: Written): Steps<void> {
    const fields = partsIn(this.condition, false).flatMap((part) =>
      'field' in part && part.field.readOnly ? [part.field] : [],
    );
    if (fields.length === 0 || row === undefined) return;
    const cells = entityReader(this.#queries).cells(row, fields);
    yield* this.checkNew(
      held,
      new Map([...given, ...fields.map((field, index) => [field, cells[index] ?? null] as const)]),
    );
  }

  /** Checks the changes to a row. If they rule out an alternative of an `or`, it gives what the row must meet in its place. */
  *leftToStoredRow(held: WriteConnection, row: Row): Steps<{ condition: Condition; path: string } | undefined> {
    const failed: string[] = [];
    const condition = yield* this.#check({ held, row, isNew: false, failed });
    return condition && failed.length > 0 ? { condition, path: failed[0] } : undefined;
  }

  *#check(checking: Checking): Steps<Condition | undefined> {
    const verdict = yield* this.#verdict(this.condition, checking);
    if (verdict === false) throw outOfScope(this.#queries.mapping, checking.failed.at(-1) ?? '', WOULD_LEAVE);
    return verdict === true ? undefined : verdict;
  }

  *#verdict(condition: Condition, checking: Checking): Steps<Verdict> {
    const { row, isNew, isAlternative, failed } = checking;
    if ('parts' in condition) {
      const within = { ...checking, isAlternative: isAlternative || condition.kind === 'or' };
      const verdicts: Verdict[] = [];
      for (const part of condition.parts) verdicts.push(yield* this.#verdict(part, within));
      return combined(condition.kind, verdicts);
    }
    if (condition.kind === 'subtype') {
      // A new row is checked by the rule of its own subtype. A changed one may be of any.
      const verdict = isNew || (yield* this.#verdict(condition.condition, checking));
      return typeof verdict === 'object' ? { ...condition, condition: verdict } : verdict;
    }
    const fields = partsIn(condition, false).flatMap((part) =>
      'field' in part ? [part.field] : part.kind === 'some' ? part.link.local : [],
    );
    if (!isNew && !fields.some((field) => row.has(field))) return isAlternative ? condition : true;
    if (yield* this.#holds(condition, checking)) return true;
    failed.push(fields[0].path);
    return false;
  }

  *#holds(condition: Condition, checking: Checking): Steps<boolean> {
    const { row, isAlternative } = checking;
    switch (condition.kind) {
      // What is left out would be the column's default, which may be anything.
      case 'null':
        return (
          !isAlternative || (row.has(condition.field) ? row.get(condition.field) === null : !!condition.field.readOnly)
        );
      case '=':
      case 'in': {
        const { field, kind, value } = condition;
        if (!row.has(field)) return !!field.readOnly;
        const operands = kind === 'in' ? (this.args.values[value] as unknown[]) : [this.args.values[value]];
        return operands.some((operand) => isOperand(field, row.get(field), operand));
      }
      case 'some':
        return condition.link.kind !== 'belongsTo' || (yield* this.#hasParent(condition, checking));
      default:
        return true;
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

/** Refuses changes that would take one of the entities sought out of its scope. Gives those that are sure to stay within it. */
export function* keptInScope(held: WriteConnection, queries: Queries, sought: Sought, changes: Row): Steps<Sought> {
  const { args, where, scope } = sought;
  const left = scope && (yield* new ScopeRule(queries, args, scope).leftToStoredRow(held, changes));
  if (!left) return sought;
  const places = partsIn(left.condition, false).map((part) =>
    'parts' in part ? part.kind + part.parts.length : partsIn(scope, false).indexOf(part),
  );
  const narrowed = new Arguments(queries.session);
  narrowed.key = `kept ${places.join()} ${args.key}`;
  narrowed.values.push(...args.values);
  const kept = { args: narrowed, where: both(left.condition, where), scope };
  if (queries.mapping.key.length > 0) yield* lockedKeys(held, queries, sought);
  if ((yield* countLatest(held, queries, sought)) > (yield* countLatest(held, queries, kept)))
    throw outOfScope(queries.mapping, left.path, WOULD_LEAVE);
  return kept;
}

export function outOfScope({ name }: Mapping, path: string, problem: string, cause?: unknown): RowplanError {
  return new RowplanError('OUT_OF_SCOPE', `Cannot write ${path ? `${name}.${path}` : name}: ${problem}`, {
    entity: name,
    path,
    cause,
  });
}
