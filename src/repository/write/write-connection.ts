import type { CompiledQuery, DatabaseConnection } from 'kysely';
import type { Outcome } from '../../adapters/driver.js';
import type { Protection } from '../../adapters/kysely/atomically.js';
import { bridgeOf } from '../../adapters/kysely/bridge.js';
import { targetOn } from '../../adapters/kysely/foreign.js';
import { sendTagged } from '../../adapters/kysely/hydration-tag.js';
import { queryOf } from '../../adapters/parameters.js';
import { partsOf } from '../../dialects/all-parts.js';
import { concealCells } from '../../dialects/conceal-cells.js';
import type { TableWrites } from '../../dialects/lookups.js';
import type { Inputs } from '../../dialects/sql-nodes.js';
import type { Batch } from '../../hydrate/batch.js';
import { hierarchyOf } from '../../mapping/hierarchy.js';
import { columnsOf, type Mapping, rootOf, type Table } from '../../mapping/mapping.js';
import { ignore, RowplanError, withCallerStack, withRemark } from '../../support/errors.js';
import { awaited, type Steps } from '../../support/steps.js';
import type { Lookups } from '../kysely/lookups.js';
import { tableNode } from '../kysely/nodes.js';
import type { Session } from '../kysely/session.js';
import type { Statement } from '../kysely/statement.js';
import type { Queries } from '../read/queries.js';
import { type Count, NUMBER } from '../read/scalar.js';
import { WriteBatch } from './write-batch.js';

/** What a statement gave. The rows are not hydrated yet, for a later statement may give a newer version of them. */
export interface Answer extends Outcome {
  readonly rows: readonly unknown[];
}

/** The connection that one write holds, from its first statement to its last. */
export class WriteConnection {
  readonly session: Session;
  readonly lookups: Lookups;
  /** The driver is one of ours, so it counts affected rows. */
  readonly countsRows: boolean;
  readonly protection: Protection;
  /** A statement that changes rows has passed. */
  hasWritten = false;
  readonly #connection: DatabaseConnection;
  readonly #batch: WriteBatch | undefined;

  constructor(session: Session, connection: DatabaseConnection, protection: Protection) {
    this.session = session;
    this.lookups = session.lookupsOn(connection);
    const driver = bridgeOf(connection)?.lease.connection;
    this.countsRows = driver?.native !== undefined && !driver.native.countsLoosely;
    this.#batch = driver?.executeAll && new WriteBatch(driver.executeAll.bind(driver));
    this.protection = protection;
    this.#connection = connection;
  }

  /** `atOnce` is for a select that nothing may come before, after the part that it runs `together` with. */
  *run(statement: Statement, inputs: Inputs, atOnce = false): Steps<Answer> {
    const { guard } = this.protection;
    const compiled = yield* this.session.compiler.compileInformed(this.lookups, statement, inputs);
    if (this.#batch?.isGathering && (atOnce || statement.node.kind !== 'SelectQueryNode'))
      return yield* this.#runInBatch(this.#batch, compiled);
    const batches: Batch[] = [];
    const tag = { take: (batch: Batch) => void batches.push(batch), guard, inUtc: true };
    const outcome = yield* sendTagged(this.#connection, compiled, tag);
    this.hasWritten ||= statement.node.kind !== 'SelectQueryNode';
    return { ...outcome, rows: batches.flatMap(({ rows }) => rows) };
  }

  /** It has no transactions, but can send several statements as one. */
  get batches(): boolean {
    return this.#batch !== undefined;
  }

  /** Runs parts of a write that each change rows in one statement, or in parts again, and that need nothing of each other. */
  *together<T>(parts: readonly Steps<T>[]): Steps<T[]> {
    if (this.#batch && parts.length > 1) return yield* this.#batch.run(parts);
    const results: T[] = [];
    for (const part of parts) results.push(yield* part);
    return results;
  }

  *#runInBatch(batch: WriteBatch, compiled: CompiledQuery): Steps<Answer> {
    const answer = batch.add(queryOf(this.session.dialect, compiled.sql, compiled.parameters));
    answer.catch(ignore);
    yield* sendTagged(this.#connection, compiled, { take: ignore, perform: () => answer });
    this.hasWritten = true;
    return yield* awaited(answer);
  }

  *readNumber({ statement, values }: Count): Steps<number> {
    const { rows } = yield* this.run(statement, { values });
    return targetOn(NUMBER, this.session.shared.route).bind([]).all(rows)[0]?.value ?? 0;
  }

  *writesOf(table: Table): Steps<TableWrites> {
    const writes = yield* this.lookups.tableWrites(tableNode(table, this.session.plugins.schema));
    const { insertReturns } = yield* this.lookups.serverLimits();
    return insertReturns ? writes : { ...writes, returning: { ...writes.returning, insert: false } };
  }

  /** Call before a write that takes this many statements, and runs them `together`. */
  expectAtomic(mapping: Mapping, statements: number): void {
    if (!this.#batch) this.expectTransaction(mapping, statements);
  }

  /** Call before a write that takes this many statements, of which one needs the answer to another. */
  expectTransaction(mapping: Mapping, statements: number): void {
    if (statements <= 1 || !this.protection.unprotected) return;
    const message = `This write of ${mapping.name} takes ${statements} statements, and the driver has no transactions to make them one.`;
    throw new RowplanError('UNSUPPORTED', message, { entity: mapping.name });
  }
}

/** The subtypes of a hierarchy share its rows, and so their secrets. */
function keepSecrets({ dialect }: Session, mapping: Mapping, error: unknown): void {
  const family = [mapping, ...(hierarchyOf(rootOf(mapping))?.subtypes.map((subtype) => subtype.mapping) ?? [])];
  const secrets = family.flatMap(({ fields }) => columnsOf(fields.values())).filter(({ secret }) => secret);
  const { catalog } = partsOf(dialect);
  if (secrets.length > 0) concealCells(error, (column) => secrets.some(({ name }) => catalog.sameColumn(column, name)));
}

/** Runs the statements of one write, so that all of them count or none. `origin` has the stack of whoever asked for it. */
export async function runWrite<T>(
  { session, mapping }: Queries,
  origin: Error,
  work: (held: WriteConnection) => Steps<T>,
): Promise<T> {
  let held: WriteConnection | undefined;
  try {
    return await session.atomically(function* (connection, protection) {
      held = new WriteConnection(session, connection, protection);
      if (!protection.unprotected)
        yield* held.lookups.becomeWriter(tableNode(mapping.tables[0], session.plugins.schema));
      return yield* work(held);
    });
  } catch (error) {
    // The table may have changed since it was looked up.
    session.shared.answers.forget(session.forms.tableWrites);
    session.shared.answers.forget(session.forms.uniqueKeys);
    session.shared.answers.forget(session.forms.storedTypes.lookup);
    if (held?.protection.unprotected && held.hasWritten)
      withRemark(error, 'The driver has no transactions, so the write is stored all the same.');
    keepSecrets(session, mapping, error);
    throw withCallerStack(session.explained(error), origin);
  }
}
