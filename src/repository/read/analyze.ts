import { askConnection } from '../../adapters/kysely/ask.js';
import type { IndexRules } from '../../dialects/index-rules.js';
import type { Inputs } from '../../dialects/sql-nodes.js';
import { Reading } from '../../hydrate/reading.js';
import { RowplanError } from '../../support/errors.js';
import { quoted } from '../../support/names.js';
import { runSteps } from '../../support/steps.js';
import { Needs } from '../facts/facts.js';
import type { Call } from '../kysely/call.js';
import { compile } from '../kysely/compiler.js';
import type { Session } from '../kysely/session.js';
import type { TableRead } from '../kysely/statement.js';
import type { StatementAnalysis } from '../options.js';
import { hasIndexOn } from '../sql/index-use.js';
import type { Segment } from '../sql/segment.js';
import { listingStatement } from './follow-up.js';
import { keyBatches } from './key-batches.js';
import { type Loaded, parentKeys } from './load.js';
import type { Bound } from './queries.js';
import { runRead } from './run-read.js';

async function adviceOn(call: Call, rules: IndexRules, { table, wanted }: TableRead, sorts: boolean): Promise<string> {
  const finding = `It reads ${sorts ? 'and sorts ' : ''}all of ${quoted(table.name)}.`;
  if (wanted.length === 0) return `${finding} No condition or order on its columns lets an index narrow that.`;
  const columns = `(${wanted.map(quoted).join(', ')})`;
  const needs = new Needs();
  needs.table(table);
  if (!hasIndexOn(await runSteps(call.facts(needs)), rules, table, wanted))
    return `${finding} An index on ${columns} would serve.`;
  return `${finding} It has an index on ${columns}, but does not search it: the table may be small, most rows may be wanted, or the stored form may rule it out.`;
}

/** A statement is run only if others follow it, for they must be planned with real keys. */
async function analyzeSegment(
  call: Call,
  rules: IndexRules,
  segment: Segment,
  inputs: Inputs,
): Promise<StatementAnalysis[]> {
  const { statement, target, followUps, locks } = segment;
  const { session } = call;
  const plan = await rules.explain((words) => {
    const question = compile(session, { ...statement, prefix: (statement.prefix ?? '') + words }, inputs);
    return runSteps(askConnection(call.connection, question));
  });
  const advice = new Set<string>();
  for (const { alias, inIndexOrder } of plan.scans) {
    const read = statement.reads?.find((each) => each.alias === alias);
    if (read && !(inIndexOrder && read.stopsEarly))
      advice.add(await adviceOn(call, rules, read, plan.sorts && !inIndexOrder));
  }
  const analyses = [
    { sql: compile(session, statement, inputs).sql, plan: plan.text, advice: [...advice] },
  ] as StatementAnalysis[];
  if (followUps.length === 0) return analyses;
  const reading = new Reading(target) as Loaded;
  if (locks) await call.prepareToLock(locks);
  await call.execute(statement, inputs, reading);
  for (const followUp of followUps) {
    const [keys] = await runSteps(keyBatches(call, parentKeys(followUp, reading).lists));
    if (!keys) continue;
    const next = { values: inputs.values, keys };
    analyses.push(
      ...(await analyzeSegment(
        call,
        rules,
        { ...followUp.segment, statement: listingStatement(followUp, next) },
        next,
      )),
    );
  }
  return analyses;
}

export function analyze(session: Session, { shape, values }: Bound): Promise<StatementAnalysis[]> {
  const { indexes } = session.rules;
  if (indexes) return runRead(session, shape, (call, segment) => analyzeSegment(call, indexes, segment, { values }));
  throw new RowplanError(
    'UNSUPPORTED',
    "rowplan cannot read this database's plans. Give the SQL from explain() to its own tools.",
  );
}
