import type { Parameters } from '../../support/parameters.js';
import type { SqliteDatabase, SqliteStatement } from './database.js';

// A driver spends most of a query building row arrays through V8's slow API. The arguments of a user-defined
// aggregate reach JavaScript far faster, so a select is wrapped in one, and its rows arrive as calls.

// Another copy of rowplan may use the same database, and must not replace our functions with its own.
const COPY = Math.random().toString(36).slice(2);
const NAMES = { numbers: `rowplan_rows_${COPY}`, bigints: `rowplan_exact_rows_${COPY}` };

type Receive = (cells: unknown[]) => void;

let receive: Receive | undefined;
const registered = new WeakSet<SqliteDatabase>();

function register(database: SqliteDatabase): void {
  if (registered.has(database)) return;
  const step = (_: unknown, ...cells: unknown[]): void => void receive?.(cells);
  for (const name of Object.values(NAMES)) {
    database.aggregate?.(name, {
      step,
      varargs: true,
      directOnly: true,
      safeIntegers: name === NAMES.bigints,
    } as never);
  }
  registered.add(database);
}

/** As a subquery, a compound select may have its values converted to the types of its first part. */
export function isWrappable(sql: string): boolean {
  return !/\b(union|intersect|except|values)\b/i.test(sql);
}

/** How SQLite would run a statement, apart from the steps that only pass rows to the aggregate. */
function queryPlan(database: SqliteDatabase, sql: string, parameters: Parameters): string {
  const steps = database.prepare(`explain query plan ${sql}`).all(parameters) as { detail: string }[];
  // Subqueries are numbered through the whole statement.
  return steps
    .map(({ detail }) => detail.replace(/(subquery[- ])\d+/gi, '$1'))
    .filter((step) => !/^(CO-ROUTINE|SCAN) rowplan_/.test(step))
    .join();
}

/**
 * Gives undefined where SQLite refuses (what is no select, too many columns, a busy connection), or would run the select
 * another way, which could change the order of ties.
 */
export function wrap(
  database: SqliteDatabase,
  sql: string,
  parameters: Parameters,
  width: number,
  exact: boolean,
): SqliteStatement | undefined {
  const columns = Array.from({ length: width }, (_, index) => `c${index}`).join(', ');
  const name = exact ? NAMES.bigints : NAMES.numbers;
  // SQLite keeps the order of a subquery that feeds an aggregate. The line break ends any trailing comment.
  const wrapped = `with ${name}(${columns}) as (${sql.trimEnd().replace(/;$/, '')}\n) select ${name}(${columns}) from ${name}`;
  try {
    register(database);
    return queryPlan(database, wrapped, parameters) === queryPlan(database, sql, parameters)
      ? database.prepare(wrapped)
      : undefined;
  } catch {
    return undefined;
  }
}

export function runWrapped(statement: SqliteStatement, parameters: Parameters, onRow: Receive): void {
  // One of the user's SQL functions may query another database meanwhile.
  const outer = receive;
  receive = onRow;
  try {
    statement.get(parameters);
  } finally {
    receive = outer;
  }
}
