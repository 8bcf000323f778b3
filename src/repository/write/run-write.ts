import { NEEDS_TRANSACTION, notUndone, type Protection } from '../../adapters/kysely/atomically.js';
import { partsOf } from '../../dialects/all-parts.js';
import { concealCells } from '../../dialects/conceal-cells.js';
import { hierarchyOf, tablesOf } from '../../mapping/hierarchy.js';
import { columnsOf, type Mapping, rootOf } from '../../mapping/mapping.js';
import { withCallerStack, withRemark } from '../../support/errors.js';
import type { Steps } from '../../support/steps.js';
import { Needs } from '../facts/facts.js';
import { warnOfMixedUuids } from '../facts/mixed-uuids.js';
import type { Call } from '../kysely/call.js';
import type { Session } from '../kysely/session.js';
import type { Queries } from '../read/queries.js';
import type { Arguments } from '../request/arguments.js';
import type { Condition } from '../request/condition.js';
import { WriteBatch } from './write-batch.js';
import { type Attempt, type Caution, Writing } from './writing.js';

/** The facts of an entity's tables, and of those that a condition on it reads. */
export function needsOf(queries: Queries, predicate?: { args: Arguments; where: Condition }): Needs {
  const needs = new Needs();
  for (const table of tablesOf(queries.mapping)) needs.table(table);
  if (predicate) needs.add(queries.countWhere(predicate.args, predicate.where).shape.needs);
  return needs;
}

/** The subtypes of a hierarchy share its rows, and so their secrets. */
function keepSecrets({ dialect }: Session, mapping: Mapping, error: unknown): void {
  const family = [mapping, ...(hierarchyOf(rootOf(mapping))?.subtypes.map((subtype) => subtype.mapping) ?? [])];
  const secrets = family.flatMap(({ fields }) => columnsOf(fields.values())).filter(({ secret }) => secret);
  const { catalog } = partsOf(dialect);
  if (secrets.length > 0) concealCells(error, (column) => secrets.some(({ name }) => catalog.sameColumn(column, name)));
}

/** One call of a write method. */
export interface Writer<T> {
  readonly needs: Needs;
  /** Whether it is likely to be one statement, after which nothing can fail. If it is not, it gives up before it has sent any. */
  isOneStatement(writing: Writing): boolean;
  write(writing: Writing): Steps<T>;
}

/** Where the write must be tried again, and what it must then not count on. */
function cautionAfter(thrown: unknown, { call, protection, isRisking, needed }: Attempt): Caution | undefined {
  if (needed && !protection.isLastTry) return needed;
  const diagnosis = call.session.diagnose(thrown);
  if (protection.isLastTry || diagnosis === undefined || diagnosis === 'busy') return undefined;
  if (isRisking) return 'short way';
  return diagnosis === 'computed column' || diagnosis === 'guard' ? diagnosis : undefined;
}

/** One run of a write. It may begin twice: alone, and then in a transaction. */
interface Run<T> {
  readonly queries: Queries;
  readonly writer: Writer<T>;
  readonly cautions: readonly Caution[];
  attempt?: Attempt;
}

function* attemptWrite<T>(run: Run<T>, call: Call, protection: Protection): Steps<T> {
  const { queries, writer, cautions } = run;
  const [{ session, mapping, options }, { needs }] = [queries, writer];
  const [driver, [table]] = [call.lease?.connection, mapping.tables];
  const firstSerial = run.attempt?.firstSerial ?? session.shared.store.serial;
  const known = session.shared.store.current(call, needs);
  if (!known && !protection.unprotected) yield* call.becomeWriter(table);
  const facts = known ?? (yield* call.facts(needs));
  warnOfMixedUuids(needs, facts);
  const batch = driver?.executeAll && new WriteBatch(driver.executeAll.bind(driver));
  const isWriter = !known || protection.unprotected === true;
  run.attempt = {
    call,
    protection,
    batch,
    needs,
    table,
    firstSerial,
    cautions,
    facts,
    isWriter,
    isRisking: false,
    hasWritten: false,
  };
  const writing = new Writing(run.attempt, mapping, options);
  if (writing.isAlone && !(facts.table(table).ordinary && writer.isOneStatement(writing))) throw NEEDS_TRANSACTION;
  return yield* writer.write(writing);
}

/** Runs the statements of one write, so that all of them count or none. `origin` has the stack of whoever asked for it. */
export async function runWrite<T>(
  queries: Queries,
  writer: Writer<T>,
  origin: Error,
  cautions: readonly Caution[] = [],
): Promise<T> {
  const { session, mapping, options } = queries;
  const mayBeAlone =
    session.rules.guards?.failUnless !== undefined && cautions.every((each) => each === 'computed column');
  const run: Run<T> = { queries, writer, cautions };
  try {
    const settings = { mayBeAlone, savepoints: options.savepoints !== false };
    return await session.atomically(settings, (call, protection) => attemptWrite(run, call, protection));
  } catch (thrown) {
    const { attempt } = run;
    if (!attempt) throw withCallerStack(thrown, origin);
    const { call, protection, facts, hasWritten } = attempt;
    const { error } = session.failure(thrown, call, writer.needs);
    const isStored = hasWritten && (protection.unprotected ?? protection.alone);
    const mayStay = isStored ?? (hasWritten && mapping.tables.some((table) => facts.table(table).nontransactional));
    const caution = mayStay ? undefined : cautionAfter(thrown, attempt);
    if (caution && !cautions.includes(caution)) return runWrite(queries, writer, origin, [...cautions, caution]);
    if (isStored && protection.spoil) protection.spoil(notUndone(thrown));
    else if (isStored) withRemark(thrown, protection.alone ? STALE_FACTS : NO_TRANSACTIONS);
    keepSecrets(session, mapping, thrown);
    throw withCallerStack(error, origin);
  }
}

const NO_TRANSACTIONS = 'The driver has no transactions, so the write is stored all the same.';
const STALE_FACTS = 'The table is not as its facts said, so the write is stored all the same.';
