import type { Parameters } from '../../support/parameters.js';
import type { SqliteDatabase } from './database.js';

const CALLS = /^(Function|PureFunc|AggStep)/;

/**
 * Whether a select does nothing but read, so that it can be run again, or be wrapped, with nobody the wiser. It must call
 * SQLite's own functions only, in views too. That leaves out the application's, and those of full-text search, which work
 * only where their table is scanned.
 */
export function isRepeatable(database: SqliteDatabase, sql: string, parameters: Parameters): boolean {
  try {
    const program = database.prepare(`explain ${sql}`).all(parameters) as { opcode: string; p4: string | null }[];
    // A virtual table may be the application's code too, and the program does not name it.
    const virtualTables = program.filter(({ opcode }) => opcode === 'VOpen').length;
    if (virtualTables > (sql.match(/\bjson_(each|tree)\s*\(/gi)?.length ?? 0)) return false;
    const called = program
      .filter(({ opcode }) => CALLS.test(opcode))
      .map(({ p4 }) => p4?.replace(/\(-?\d+\)$/, '').toLowerCase());
    if (called.length === 0) return true;
    const added = database.prepare('select name from pragma_function_list where not builtin').all([]) as {
      name: string;
    }[];
    return !added.some(({ name }) => called.includes(name.toLowerCase()));
  } catch {
    return false;
  }
}
