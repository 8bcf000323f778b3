import type { QueryPlan } from '../../dialects/index-rules.js';
import type { Inputs } from '../../dialects/sql-nodes.js';
import { Reading } from '../../hydrate/reading.js';
import { quoted } from '../../support/names.js';
import { runSteps } from '../../support/steps.js';
import type { Session } from '../kysely/session.js';
import type { TableRead } from '../kysely/statement.js';
import type { StatementAnalysis } from '../options.js';
import { hasIndexOn } from '../sql/index-use.js';
import type { Segment } from '../sql/segment.js';
import { keyBatches } from './key-batches.js';
import { type Loaded, parentKeys } from './load.js';

async function adviceOn(session: Session, { table, wanted }: TableRead, sorts: boolean): Promise<string> {
  const finding = `It reads ${sorts ? 'and sorts ' : ''}all of ${quoted(table.table.identifier.name)}.`;
  if (wanted.length === 0) return `${finding} No condition or order on its columns lets an index narrow that.`;
  const columns = `(${wanted.map(quoted).join(', ')})`;
  if (!hasIndexOn(session.dialect, await runSteps(session.lookups.indexes(table)), wanted))
    return `${finding} An index on ${columns} would serve.`;
  return `${finding} It has an index on ${columns}, but does not search it: the table may be small, most rows may be wanted, or the stored form may rule it out.`;
}

async function adviceFor(
  session: Session,
  reads: readonly TableRead[],
  { scans, sorts }: QueryPlan,
): Promise<string[]> {
  const advice = new Set<string>();
  for (const { alias, inIndexOrder } of scans) {
    const read = reads.find((each) => each.alias === alias);
    if (read && !(inIndexOrder && read.stopsEarly)) advice.add(await adviceOn(session, read, sorts && !inIndexOrder));
  }
  return [...advice];
}

/** A statement is run only if others follow it, for they must be planned with real keys. */
export async function analyzeSegment(session: Session, segment: Segment, inputs: Inputs): Promise<StatementAnalysis[]> {
  const { statement, target, followUps } = segment;
  const { sql, plan } = await session.planOf(statement, inputs);
  const analyses: StatementAnalysis[] = [
    { sql, plan: plan.text, advice: await adviceFor(session, statement.reads ?? [], plan) },
  ];
  const reading = new Reading(target) as Loaded;
  if (followUps.length > 0) await session.execute(statement, inputs, reading);
  for (const followUp of followUps) {
    const [keys] = await runSteps(keyBatches(session.forms, session.lookups, parentKeys(followUp, reading).lists));
    if (keys) analyses.push(...(await analyzeSegment(session, followUp.segment, { values: inputs.values, keys })));
  }
  return analyses;
}
