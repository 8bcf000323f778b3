import { joinKey } from '../../hydrate/readers.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import type { ColumnField, Mapping } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import type { Steps } from '../../support/steps.js';
import { Queries } from '../read/queries.js';
import { Arguments } from '../request/arguments.js';
import { conjuncts, fixedValue, isEquality, partsIn } from '../request/condition-parts.js';
import { both, type Condition, parseScope } from '../request/condition.js';
import { Addend, operandOfParameter, parameterOfOperand, type Row } from '../request/row.js';
import { isOperand, keyOfOperand } from './by-key.js';
import { countMatches } from './matches.js';
import { entityReader } from './returned-rows.js';
import type { Writing } from './writing.js';
import { hasNamesake, type Written } from './written.js';

export const WOULD_LEAVE = 'the row would be outside the scope of this repository.';

interface Checking {
  readonly writing: Writing;
  readonly row: Row;
  /** A new row has no values but those given. One that is changed was within the scope, and keeps the rest. */
  readonly isNew: boolean;
  /** It is one of the alternatives of an `or`. */
  readonly isAlternative?: boolean;
  /** That alternative has no equality, so a test for NULL is what it holds a row to. */
  readonly standsAlone?: boolean;
  /** The properties by which the row has failed a part, so far. */
  readonly failed: string[];
}

/** Whether a row meets a condition, or what its stored values must meet for that. */
type Verdict = boolean | Condition;

/** The columns of an equality, or of a test for NULL. A write cannot be held to any other condition. */
function fieldsHeldTo(part: Condition): readonly ColumnField[] {
  if (part.kind === 'not') return part.part.kind === 'null' ? [part.part.field] : [];
  if (part.kind === 'some') return isEquality(part) ? part.link.local : [];
  return 'field' in part && (part.kind === 'null' || isEquality(part)) ? [part.field] : [];
}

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
  /** Part of the scope can only be checked once a row is written, as a column that the database computes. */
  awaitsStoredRow = false;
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

  *checkNew(writing: Writing, row: Row): Steps<void> {
    yield* this.#check({ writing, row, isNew: true, failed: [] });
  }

  /** The same for a row as it is stored, if anything was left for that. */
  *checkStored(writing: Writing, written: Written): Steps<void> {
    if (!this.awaitsStoredRow) return;
    const { row } = written;
    const { encoding } = this.#queries.session.dialect;
    const fields = partsIn(this.condition, false)
      .flatMap(fieldsHeldTo)
      .filter(({ secret }) => !secret);
    // A view may hide the row. But if its key is to be seen outside the scope, it may as well have gone there.
    if (written.isUnseen && (yield* hasNamesake(written)))
      throw outOfScope(this.#queries.mapping, fields.find(({ readOnly }) => readOnly)?.path ?? '', WOULD_LEAVE);
    if (row === undefined) return;
    const stored: Row = new Map();
    entityReader(this.#queries)
      .cells(row, fields)
      .forEach((cell, index) => {
        const codec = storageOf(fields[index].codec);
        stored.set(fields[index], cell === null ? null : codec.encode(codec.decode(cell), encoding));
      });
    yield* this.#check({ writing, row: stored, isNew: false, failed: [] });
  }

  /** Checks the changes to a row. If they rule out an alternative of an `or`, it gives what the row must meet in its place. */
  *leftToStoredRow(writing: Writing, row: Row): Steps<{ condition: Condition; path: string } | undefined> {
    const failed: string[] = [];
    const condition = yield* this.#check({ writing, row, isNew: false, failed });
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
      const isOr = condition.kind === 'or';
      const verdicts: Verdict[] = [];
      for (const part of condition.parts) {
        const standsAlone = isOr ? !conjuncts(part).some(isEquality) : checking.standsAlone;
        verdicts.push(yield* this.#verdict(part, { ...checking, isAlternative: isAlternative || isOr, standsAlone }));
      }
      return combined(condition.kind, verdicts);
    }
    if (condition.kind === 'subtype') {
      // A new row is checked by the rule of its own subtype. A changed one may be of any, and passes if it is of another.
      const verdict = isNew || (yield* this.#verdict(condition.condition, checking));
      return verdict === true || { ...condition, condition: verdict || { kind: 'or', parts: [] } };
    }
    const fields = isEquality(condition) || checking.standsAlone ? fieldsHeldTo(condition) : [];
    if (fields.some((field) => field.readOnly && !row.has(field))) {
      this.#awaitStoredRow(checking, fields);
      return true;
    }
    const isTouched =
      partsIn(condition, false).some((part) => 'field' in part && row.has(part.field)) ||
      fields.some((field) => row.has(field));
    if (!isNew && !isTouched) return isAlternative ? condition : true;
    if (fields.length === 0 || (yield* this.#holds(condition, checking))) return true;
    failed.push(fields[0].path);
    return false;
  }

  /** What a new row leaves out would be the column's default, which may be anything. */
  *#holds(condition: Condition, checking: Checking): Steps<boolean> {
    const { row } = checking;
    if (condition.kind === 'some') return yield* this.#hasParent(condition, checking);
    const [field] = fieldsHeldTo(condition);
    if (!row.has(field)) return false;
    if (!('value' in condition)) return (row.get(field) === null) === (condition.kind === 'null');
    const operand = this.args.values[condition.value];
    return (condition.kind === 'in' ? (operand as unknown[]) : [operand]).some((each) =>
      isOperand(field, row.get(field), each),
    );
  }

  #awaitStoredRow({ writing }: Checking, fields: readonly ColumnField[]): void {
    const { mapping } = this.#queries;
    const secret = fields.find((field) => field.secret);
    if (secret)
      throw outOfScope(
        mapping,
        secret.path,
        'a scope cannot be checked on a secret column that the write does not give.',
      );
    // The write may have to be undone.
    writing.expectTransaction(2);
    this.awaitsStoredRow = true;
  }

  /** Whether the row's foreign key leads to an entity that meets the condition. */
  *#hasParent(some: Extract<Condition, { kind: 'some' }>, checking: Checking): Steps<boolean> {
    const { link, condition } = some;
    const { writing, row, isNew } = checking;
    if (!isNew && link.local.some((field) => !row.has(field) && fixedValue(this.condition, field) === undefined)) {
      this.#awaitStoredRow(checking, link.local);
      return true;
    }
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
      const predicate = { args, where: both(condition, { kind: 'and', parts }) };
      this.#parents.set(subject, (yield* countMatches(writing.of(link.target), predicate, { first: true })) > 0);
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
