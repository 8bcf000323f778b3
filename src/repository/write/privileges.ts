import { type ColumnField, columnsOf, type Table } from '../../mapping/mapping.js';
import { storedName } from '../facts/facts.js';
import type { Writing } from './writing.js';

// A user may have the right to write a secret column, and not to read it.

export function mayRead({ facts }: Writing, field: ColumnField): boolean {
  return !field.secret || !facts.known(field.table).denied?.includes(storedName(facts, field));
}

/** Whether an insert into one of the entity's tables can have RETURNING. */
export function insertReturns(writing: Writing, table: Table): boolean {
  const { facts, mapping, session } = writing;
  if (!facts.table(table).returning.includes('insert')) return false;
  if (!session.rules.lacks.includes('returning beside unreadable columns')) return true;
  return columnsOf(mapping.fields.values()).every((field) => field.table !== table || mayRead(writing, field));
}
