import type { CompiledQuery } from 'kysely';
import type { Outcome } from '../../adapters/driver.js';
import { NEEDS_TRANSACTION, type Protection } from '../../adapters/kysely/atomically.js';
import { targetOn } from '../../adapters/kysely/foreign.js';
import { sendTagged } from '../../adapters/kysely/hydration-tag.js';
import { queryOf } from '../../adapters/parameters.js';
import type { Inputs } from '../../dialects/sql-nodes.js';
import type { Sameness } from '../../dialects/sql-rules.js';
import type { WriteKind } from '../../dialects/table-facts.js';
import type { Batch } from '../../hydrate/batch.js';
import { type ColumnField, columnsOf, type Mapping, type Table } from '../../mapping/mapping.js';
import { ignore, RowplanError } from '../../support/errors.js';
import { awaited, type Steps } from '../../support/steps.js';
import { type KnownFacts, type Needs, storedName } from '../facts/facts.js';
import type { Call } from '../kysely/call.js';
import { compile } from '../kysely/compiler.js';
import type { PlanContext } from '../kysely/shape.js';
import type { Statement } from '../kysely/statement.js';
import { Queries, type Settings } from '../read/queries.js';
import { NUMBER } from '../read/scalar.js';
import { type ColumnFacts, columnFacts } from '../sql/column-facts.js';
import { samenessOf } from '../sql/guards.js';
import { nameOfShape, returnedShape } from './returned-rows.js';
import type { WriteBatch } from './write-batch.js';

const FEW_ROWS = 16;

/** What a statement gave. The rows are not hydrated yet, for a later statement may give a newer version of them. */
export interface Answer extends Outcome {
  readonly rows: readonly unknown[];
}

export interface WrittenColumn extends ColumnFacts {
  readonly sameness: Sameness | undefined;
}

/** What an earlier attempt has shown that a write must not count on. */
export type Caution = 'computed column' | 'guard' | 'short way' | 'presumed keys' | 'row order' | 'view lock';

/** One attempt at a write, from its first statement to its last. */
export interface Attempt {
  readonly call: Call;
  readonly protection: Protection;
  readonly batch: WriteBatch | undefined;
  readonly needs: Needs;
  /** The first table of the entity that is written. */
  readonly table: Table;
  /** How many reads of facts had begun before it. */
  readonly firstSerial: number;
  readonly cautions: readonly Caution[];
  facts: KnownFacts;
  /** It need not wait for its turn to write any more. */
  isWriter: boolean;
  /** It is sending what the careful way might have left out, so an error need not be the caller's. */
  isRisking: boolean;
  /** A statement that changes rows has passed. */
  hasWritten: boolean;
  /** What another attempt needs, if this one fails now. */
  needed?: Caution;
}

/** The queries of one entity within a write. */
export class Writing extends Queries {
  readonly attempt: Attempt;
  #columns: { readonly facts: KnownFacts; readonly known: WeakMap<ColumnField, WrittenColumn> } | undefined;

  constructor(attempt: Attempt, mapping: Mapping, options: Settings) {
    super(attempt.call.session, mapping, options);
    this.attempt = attempt;
  }

  get call(): Call {
    return this.attempt.call;
  }

  get facts(): KnownFacts {
    return this.attempt.facts;
  }

  /** The driver is one of ours, so it counts affected rows. */
  get countsRows(): boolean {
    const native = this.call.lease?.connection.native;
    return native !== undefined && !native.countsLoosely;
  }

  /** The same write, for another entity such as a subtype. */
  override of(mapping: Mapping): Writing {
    return mapping === this.mapping ? this : new Writing(this.attempt, mapping, this.options);
  }

  override unscoped(): Writing {
    return new Writing(this.attempt, this.mapping, { ...this.options, scopes: undefined });
  }

  /** Nothing has been begun for it. It gives up, to start again in a transaction, at any statement before the one that changes rows. */
  get isAlone(): boolean {
    return this.attempt.protection.alone === true;
  }

  /** Whether the entities are to be read as they are stored. An identity map must see an update even if the caller need not. */
  get wantsRows(): boolean {
    return this.options.returning !== false || this.options.identity !== undefined;
  }

  get context(): PlanContext {
    return { ...this.session.context, facts: this.facts, isAlone: this.isAlone };
  }

  /** What was planned for this key and these facts before. `rows` says how many rows a statement has values for. */
  planned<T = Statement>(key: string, plan: (context: PlanContext) => T, rows = 1): T {
    const { plans, batches } = this.session.shared;
    const cache = rows > FEW_ROWS ? batches : plans;
    const full = `${this.prefix}${this.isAlone}${nameOfShape(returnedShape(this))}${key}:${this.facts.key}`;
    return (cache.get(full) ?? cache.set(full, plan(this.context))) as T;
  }

  /** Whether the row that RETURNING gives for such writes is the row as it stays. */
  returnsFinalRow(...kinds: readonly WriteKind[]): boolean {
    const { ordinary } = this.facts.table(this.mapping.tables[0]);
    const { rules, shared } = this.session;
    // On another dialect, not even the application's own DDL is seen.
    if (rules.returningIsFinal) return true;
    if (!shared.route.own || !kinds.every((kind) => ordinary?.includes(kind))) return false;
    // A change to the primary key may set off a foreign key's action.
    return !kinds.includes('update') || this.planned('keeps primary key', () => this.#keepsPrimaryKey());
  }

  #keepsPrimaryKey(): boolean {
    const { facts, mapping } = this;
    const { parts = [] } = facts.table(mapping.tables[0]).indexes.find(({ primary }) => primary) ?? {};
    return columnsOf(mapping.fields.values()).every(
      (field) => field.key || field.readOnly || !parts.some(({ column }) => column === storedName(facts, field)),
    );
  }

  /** Call before a value is dropped or changed on the word of a table's facts. They are read anew, unless this write has read them. */
  *confirmFacts(table: Table): Steps<void> {
    const [{ attempt }, { serial = Infinity }] = [this, this.facts.known(table)];
    // This also has SQLite read its schema anew, without which it would refuse a statement by the old one.
    yield* this.#becomeWriter();
    if (serial <= attempt.firstSerial) attempt.facts = yield* this.call.facts(attempt.needs, true);
  }

  columnFacts(field: ColumnField): WrittenColumn {
    if (this.#columns?.facts !== this.facts)
      this.#columns = { facts: this.facts, known: this.planned('columns', () => new WeakMap()) };
    let column = this.#columns.known.get(field);
    if (!column) {
      column = { ...columnFacts(this.context, field), sameness: samenessOf(this.context, field) };
      this.#columns.known.set(field, column);
    }
    return column;
  }

  /** `atOnce` is for a select that nothing may come before, after the part that it runs `together` with. */
  *run(statement: Statement, inputs: Inputs, atOnce = false): Steps<Answer> {
    const { attempt } = this;
    const { guard, around, alone } = attempt.protection;
    const writes = statement.node.kind !== 'SelectQueryNode';
    if (alone && !writes && !attempt.hasWritten) throw NEEDS_TRANSACTION;
    if (alone && writes && attempt.hasWritten)
      throw new Error('rowplan began a write as one statement, which is not. Please report this.');
    if (!writes) yield* this.#becomeWriter();
    attempt.isWriter = true;
    const compiled = compile(this.session, statement, inputs);
    yield* this.call.checkSize(compiled);
    if (attempt.batch?.isGathering && (atOnce || writes)) return yield* this.#runInBatch(attempt.batch, compiled);
    const batches: Batch[] = [];
    const tag = { take: (batch: Batch) => void batches.push(batch), guard, around, inUtc: true };
    const outcome = yield* sendTagged(this.call.connection, compiled, tag);
    attempt.hasWritten ||= writes;
    const rows = batches.length === 1 ? batches[0].rows : batches.flatMap((batch) => batch.rows);
    return { ...outcome, rows: statement.endsInGuard ? rows.map((row) => row.slice(0, -1)) : rows };
  }

  /** Call before a read. A first statement that writes waits for its turn by itself. */
  *#becomeWriter(): Steps<void> {
    const { attempt } = this;
    if (!attempt.isWriter) yield* this.call.becomeWriter(attempt.table);
    attempt.isWriter = true;
  }

  /** It has no transactions, but can send several statements as one. */
  get batches(): boolean {
    return this.attempt.batch !== undefined;
  }

  /** Runs parts of a write that each change rows in one statement, or in parts again, and that need nothing of each other. */
  *together<T>(parts: readonly Steps<T>[]): Steps<T[]> {
    if (this.attempt.batch && parts.length > 1) return yield* this.attempt.batch.run(parts);
    const results: T[] = [];
    for (const part of parts) results.push(yield* part);
    return results;
  }

  *#runInBatch(batch: WriteBatch, compiled: CompiledQuery): Steps<Answer> {
    const answer = batch.add(queryOf(this.session.dialect, compiled.sql, compiled.parameters));
    answer.catch(ignore);
    yield* sendTagged(this.call.connection, compiled, { take: ignore, perform: () => answer });
    this.attempt.hasWritten = true;
    return yield* awaited(answer);
  }

  *readNumber(statement: Statement, values: readonly unknown[]): Steps<number> {
    const { rows } = yield* this.run(statement, { values });
    return targetOn(NUMBER, this.session.shared.route).bind([]).all(rows)[0]?.value ?? 0;
  }

  /** Call before a write that takes this many statements, and runs them `together`. */
  expectAtomic(statements: number): void {
    if (!this.attempt.batch) this.expectTransaction(statements);
  }

  /** Call before a write that takes this many statements, of which one needs the answer to another. */
  expectTransaction(statements: number): void {
    if (statements > 1 && this.isAlone) throw NEEDS_TRANSACTION;
    if (statements <= 1 || !this.attempt.protection.unprotected) return;
    const message = `This write of ${this.mapping.name} takes ${statements} statements, and the driver has no transactions to make them one.`;
    throw new RowplanError('UNSUPPORTED', message, { entity: this.mapping.name });
  }
}
