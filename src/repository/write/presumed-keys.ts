import type { Outcome } from '../../adapters/driver.js';
import { valueAt } from '../../dialects/sql-nodes.js';
import { keyOf } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import type { ColumnField } from '../../mapping/mapping.js';
import type { Steps } from '../../support/steps.js';
import { storedName } from '../facts/facts.js';
import { type Row, writeError } from '../request/row.js';
import { valueStatement } from '../sql/count.js';
import { isInteger } from '../sql/strategy.js';
import { entityReader } from './returned-rows.js';
import type { Writing } from './writing.js';

// The short way to insert with no RETURNING. Each row is presumed to have the key that it was given, or the next number of the
// table's counter. A trigger may have seen to it that it has not, and a user may not be shown triggers. So what is read back is held
// against what was given, and in any doubt the write is undone and goes row by row.

export type KeySource = 'given' | 'counter';

/** The part of the key that the database numbers, if it can number several rows in a row. */
function counterOf({ session, facts, mapping }: Writing): ColumnField | undefined {
  const generated = session.rules.generatedColumn(facts.table(mapping.tables[0]));
  return generated?.step && mapping.key.find((field) => storedName(facts, field) === generated.name);
}

/** Tells where the key of a row will come from, or undefined if that must not be presumed. */
export function keySources(writing: Writing): (row: Row) => KeySource | undefined {
  const { mapping, session, attempt } = writing;
  const { key } = mapping;
  const { nontransactional, redirects } = writing.facts.table(mapping.tables[0]);
  const { isLastTry, unprotected } = attempt.protection;
  const canTryAgain = !isLastTry && !unprotected && !nontransactional && !attempt.cautions.includes('presumed keys');
  const isUsual = key.every(({ codec }) => session.rules.presumedKeys.includes(storageOf(codec).type));
  if (!canTryAgain || redirects || key.length === 0 || !isUsual) return () => undefined;
  const counter = counterOf(writing);
  return (row) => {
    const [missing, ...more] = key.filter((field) => (row.get(field) ?? null) === null);
    if (missing) return missing === counter && more.length === 0 && isInteger(counter) ? 'counter' : undefined;
    // Whether a 0 is stored or stands for "generate" is a setting of the session.
    return counter && Number(row.get(counter)) === 0 ? undefined : 'given';
  };
}

/** The error to throw so that the write starts again, row by row. */
export function doubt({ attempt, mapping }: Writing): Error {
  attempt.needed = 'presumed keys';
  return writeError(mapping, '', 'its row is not under the key that it should have. Does a trigger change the key?');
}

/** The keys of the rows that one statement has just inserted. */
export function* presumeKeys(
  writing: Writing,
  rows: readonly Row[],
  source: KeySource,
  { affectedRows, insertId }: Outcome,
): Steps<unknown[][]> {
  const { session, facts, mapping } = writing;
  const counter = counterOf(writing);
  const keys = rows.map((row) => mapping.key.map((field) => row.get(field)));
  if (affectedRows !== undefined && Number(affectedRows) !== rows.length) throw doubt(writing);
  if (!counter) return keys;
  const part = mapping.key.indexOf(counter);
  if (source === 'given') {
    // If it has generated no number, the database tells that of the last row, without its sign.
    const last = Number(keys[keys.length - 1][part]);
    if (insertId !== undefined && last > 0 && Number(insertId) !== last) throw doubt(writing);
    return keys;
  }
  const stepFrom = session.rules.generatedColumn(facts.table(mapping.tables[0]))?.step;
  if (!stepFrom || insertId === undefined) throw doubt(writing);
  const statement = writing.cached('step', () => valueStatement(stepFrom(valueAt(0))));
  const step = BigInt(yield* writing.readNumber(statement, [String(insertId)]));
  if (step === 0n) throw doubt(writing);
  keys.forEach((key, index) => {
    const number = BigInt(insertId) + BigInt(index) * step;
    key[part] = Number.isSafeInteger(Number(number)) ? Number(number) : String(number);
  });
  return keys;
}

/** The columns beside the key that are read back, and whose cells can be held against what a row gave. */
function witnessesOf(writing: Writing, row: Row): ColumnField[] {
  const { slots } = entityReader(writing).plan.layout;
  return [...row.keys()].filter(
    (field) =>
      !field.key &&
      !['custom', 'array'].includes(storageOf(field.codec).type) &&
      slots.some(({ path }) => path === field.path),
  );
}

const SECOND = 1000;

/** It allows for what columns usually do to a value, so that those need no second try. */
function isSameCell(field: ColumnField, cell: unknown, given: unknown): boolean {
  if (cell === given || cell === null || given === null) return cell === given;
  const codec = storageOf(field.codec);
  // A column of fixed length adds spaces, or drops them.
  const unpadded = (each: unknown): unknown => (typeof each === 'string' ? each.trimEnd() : each);
  try {
    if (keyOf(codec, unpadded(cell)) === keyOf(codec, unpadded(given))) return true;
    const [stored, meant] = [cell, given].map((each) => Number(codec.decode(each)));
    if (codec.type === 'timestamp') return Math.abs(stored - meant) < SECOND;
    return codec.type === 'float' && Math.fround(stored) === Math.fround(meant);
  } catch {
    return false;
  }
}

/** Throws unless the rows that were found under a presumed key are just one, which holds what was given. */
export function confirmPresumed(writing: Writing, given: Row, found: readonly unknown[]): void {
  if (found.length !== 1) throw doubt(writing);
  const fields = witnessesOf(writing, given);
  const cells = entityReader(writing).cells(found[0], fields);
  if (!fields.every((field, index) => isSameCell(field, cells[index], given.get(field)))) throw doubt(writing);
}
