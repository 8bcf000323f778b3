import { partsOf } from '../../dialects/all-parts.js';
import { concealCells } from '../../dialects/conceal-cells.js';
import { hierarchyOf, tablesOf } from '../../mapping/hierarchy.js';
import { columnsOf, type Mapping, rootOf } from '../../mapping/mapping.js';
import { withCallerStack, withRemark } from '../../support/errors.js';
import type { Steps } from '../../support/steps.js';
import { Needs } from '../facts/facts.js';
import { warnOfMixedUuids } from '../facts/mixed-uuids.js';
import type { Session } from '../kysely/session.js';
import type { Queries } from '../read/queries.js';
import type { Arguments } from '../request/arguments.js';
import type { Condition } from '../request/condition.js';
import { WriteBatch } from './write-batch.js';
import { type Attempt, Writing } from './writing.js';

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

/**
 * Runs the statements of one write, so that all of them count or none. `origin` has the stack of whoever asked for it. If the database
 * refuses a value for a computed column, `work` runs once more, and may then leave that out.
 */
export async function runWrite<T>(
  queries: Queries,
  needs: Needs,
  origin: Error,
  work: (writing: Writing) => Steps<T>,
  wasRefusedComputed = false,
): Promise<T> {
  const { session, mapping, options } = queries;
  let attempt: Attempt | undefined;
  try {
    return await session.atomically(function* (call, protection) {
      const [driver, firstSerial] = [call.lease?.connection, session.shared.store.serial];
      const batch = driver?.executeAll && new WriteBatch(driver.executeAll.bind(driver));
      if (!protection.unprotected) yield* call.becomeWriter(mapping.tables[0]);
      const facts = yield* call.facts(needs);
      warnOfMixedUuids(needs, facts);
      attempt = { call, protection, batch, needs, firstSerial, wasRefusedComputed, facts, hasWritten: false };
      return yield* work(new Writing(attempt, mapping, options));
    });
  } catch (thrown) {
    if (!attempt) throw withCallerStack(thrown, origin);
    const { call, protection, facts, hasWritten } = attempt;
    const { error } = session.failure(thrown, call, needs);
    const mayNotRollBack =
      protection.unprotected ?? mapping.tables.some((table) => facts.table(table).nontransactional);
    if (!(mayNotRollBack && hasWritten) && !wasRefusedComputed && session.diagnose(thrown) === 'computed column')
      return runWrite(queries, needs, origin, work, true);
    if (protection.unprotected && hasWritten)
      withRemark(thrown, 'The driver has no transactions, so the write is stored all the same.');
    keepSecrets(session, mapping, thrown);
    throw withCallerStack(error, origin);
  }
}
