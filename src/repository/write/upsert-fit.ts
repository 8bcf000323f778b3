import { columnsOf } from '../../mapping/mapping.js';
import { storedName } from '../facts/facts.js';
import { conjuncts } from '../request/condition-parts.js';
import type { Condition } from '../request/condition.js';
import type { Row } from '../request/row.js';
import type { Upsert } from './upsert-index.js';
import type { Upserted } from './upsert-options.js';
import type { Writing } from './writing.js';

// Where the engine's own upsert finds the row that it should, and tells the truth about it.

/** An insert may take a 0 for "generate", and so meet no row. */
export function givesZero({ session, facts, mapping }: Writing, row: Row): boolean {
  const counter = session.rules.generatedColumn(facts.table(mapping.tables[0]));
  if (!counter || counter.keepsZero) return false;
  return [...row].some(([field, value]) => storedName(facts, field) === counter.name && Number(value ?? 1) === 0);
}

/** Whether the condition of a partial index may turn on a default. A column that it tests for NULL is taken to have none. */
function turnsOnDefault({ facts, mapping }: Writing, condition: string, row: Row): boolean {
  const tested = condition.replace(/[^\s(]+ is null/gi, '').toLowerCase();
  const given = [...row.keys()].map((field) => storedName(facts, field));
  const isTested = (name: string): boolean => tested.split(/[^\p{L}\d_$]+/u).includes(name.toLowerCase());
  return facts.table(mapping.tables[0]).columns.some(({ name }) => !given.includes(name) && isTested(name));
}

/** For a row that it leaves as it is, MariaDB returns the time that an update would have set. */
export function upsertReturns({ facts, mapping }: Writing): boolean {
  const { returning, columns } = facts.table(mapping.tables[0]);
  return returning.includes('insert') && !columns.some(({ followsUpdates }) => followsUpdates);
}

/** The database tries the insert first. That may lack a column that it needs, give one that it refuses, or fall outside a partial index. */
export function couldConflict(writing: Writing, { rule, index }: Upsert, { mapping, row }: Upserted): boolean {
  const { needed, refused } = writing.planned('insertable', () => {
    const columns = columnsOf(mapping.fields.values());
    return {
      needed: columns.filter(({ holdsNull, generated, readOnly }) => !holdsNull && !generated && !readOnly),
      refused: columns.filter(({ table, name }) => writing.facts.column(table, name)?.alwaysNumbered),
    };
  });
  const leavesIndex = (part: Condition): boolean => part.kind === 'null' && (row.get(part.field) ?? null) !== null;
  return (
    needed.every((field) => row.has(field)) &&
    !refused.some((field) => row.has(field)) &&
    !givesZero(writing, row) &&
    !(index?.condition && turnsOnDefault(writing, index.condition, row)) &&
    !(index?.partial && conjuncts(rule?.condition).some(leavesIndex))
  );
}
