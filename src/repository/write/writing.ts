import type { CompiledQuery } from 'kysely';
import type { Outcome } from '../../adapters/driver.js';
import type { Protection } from '../../adapters/kysely/atomically.js';
import { targetOn } from '../../adapters/kysely/foreign.js';
import { sendTagged } from '../../adapters/kysely/hydration-tag.js';
import { queryOf } from '../../adapters/parameters.js';
import type { Inputs } from '../../dialects/sql-nodes.js';
import type { Batch } from '../../hydrate/batch.js';
import type { ColumnField, Mapping, Table } from '../../mapping/mapping.js';
import { ignore, RowplanError } from '../../support/errors.js';
import { awaited, type Steps } from '../../support/steps.js';
import type { KnownFacts, Needs } from '../facts/facts.js';
import type { Call } from '../kysely/call.js';
import { compile } from '../kysely/compiler.js';
import type { PlanContext } from '../kysely/shape.js';
import type { Statement } from '../kysely/statement.js';
import { Queries, type Settings } from '../read/queries.js';
import { NUMBER } from '../read/scalar.js';
import { type ColumnFacts, columnFacts } from '../sql/column-facts.js';
import type { WriteBatch } from './write-batch.js';

/** What a statement gave. The rows are not hydrated yet, for a later statement may give a newer version of them. */
export interface Answer extends Outcome {
  readonly rows: readonly unknown[];
}

/** One attempt at a write, from its first statement to its last. */
export interface Attempt {
  readonly call: Call;
  readonly protection: Protection;
  readonly batch: WriteBatch | undefined;
  readonly needs: Needs;
  /** How many reads of facts had begun before it. */
  readonly firstSerial: number;
  /** An earlier attempt was refused its value for a computed column. */
  readonly wasRefusedComputed: boolean;
  facts: KnownFacts;
  /** A statement that changes rows has passed. */
  hasWritten: boolean;
}

/** The queries of one entity within a write. */
export class Writing extends Queries {
  readonly attempt: Attempt;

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

  /** The statement that was planned for this key and these facts before. */
  planned(key: string, plan: (context: PlanContext) => Statement): Statement {
    const [{ context, shared }, { facts }] = [this.session, this];
    const full = `${this.prefix}${key}:${facts.key}`;
    return (shared.plans.get(full) ?? shared.plans.set(full, plan({ ...context, facts }))) as Statement;
  }

  /** Call before a value is dropped or changed on the word of a table's facts. They are read anew, unless this write has read them. */
  *confirmFacts(table: Table): Steps<void> {
    const [{ attempt }, { serial = Infinity }] = [this, this.facts.known(table)];
    if (serial <= attempt.firstSerial) attempt.facts = yield* this.call.facts(attempt.needs, true);
  }

  columnFacts(field: ColumnField): ColumnFacts {
    return columnFacts({ ...this.session.context, facts: this.facts }, field);
  }

  /** `atOnce` is for a select that nothing may come before, after the part that it runs `together` with. */
  *run(statement: Statement, inputs: Inputs, atOnce = false): Steps<Answer> {
    const { guard } = this.attempt.protection;
    const compiled = compile(this.session, statement, inputs);
    yield* this.call.checkSize(compiled);
    if (this.attempt.batch?.isGathering && (atOnce || statement.node.kind !== 'SelectQueryNode'))
      return yield* this.#runInBatch(this.attempt.batch, compiled);
    const batches: Batch[] = [];
    const tag = { take: (batch: Batch) => void batches.push(batch), guard, inUtc: true };
    const outcome = yield* sendTagged(this.call.connection, compiled, tag);
    this.attempt.hasWritten ||= statement.node.kind !== 'SelectQueryNode';
    return { ...outcome, rows: batches.flatMap(({ rows }) => rows) };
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
    if (statements <= 1 || !this.attempt.protection.unprotected) return;
    const message = `This write of ${this.mapping.name} takes ${statements} statements, and the driver has no transactions to make them one.`;
    throw new RowplanError('UNSUPPORTED', message, { entity: this.mapping.name });
  }
}
