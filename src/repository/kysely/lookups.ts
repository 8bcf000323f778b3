import type { CompiledQuery, RootOperationNode, TableNode } from 'kysely';
import type { Cells } from '../../dialects/dialect.js';
import type { Lookup, ServerLimits, StoredTypeRules, TableWrites } from '../../dialects/lookups.js';
import type { SqlForms } from '../../dialects/sql-forms.js';
import type { Inputs } from '../../dialects/sql-nodes.js';
import { RowplanError } from '../../support/errors.js';
import { parameterSize } from '../../support/parameter-text.js';
import type { Steps } from '../../support/steps.js';
import type { LookupCache } from './lookup-cache.js';
import type { Plugins } from './plugins.js';
import type { DependentColumn, StoredTypes } from './statement.js';

/** Text that a server could take for a date. */
const DATED = /^\d{4}-\d\d-\d\d/;
const isDated = (value: unknown): boolean =>
  Array.isArray(value) ? value.some(isDated) : typeof value === 'string' && DATED.test(value);

/** No server refuses a statement of this many bytes, so its limit is not asked for less. */
export const SMALL_STATEMENT = 16 * 1024;
/** The limits where a dialect has no lookup for them. */
const ROOMY: ServerLimits = { insertReturns: true, statementBytes: 256 * 1024 * 1024 };

/** What lookups need of a session. */
export interface LookupScope {
  readonly forms: SqlForms;
  readonly plugins: Plugins;
  readonly answers: LookupCache;
  /** Runs a statement, and gives its cells. */
  ask(node: RootOperationNode): Steps<Cells>;
}

/** Asks the database what a mapping does not say, when a statement needs it. */
export class Lookups {
  readonly #scope: LookupScope;
  /** For a write: the tables whose stored types it has asked for. It trusts no older answer with the values that it stores. */
  readonly #renewed: Set<string> | undefined;

  constructor(scope: LookupScope, forWrite: boolean) {
    this.#scope = scope;
    this.#renewed = forWrite ? new Set() : undefined;
  }

  tableWrites(table: TableNode): Steps<TableWrites> {
    return this.#about(table, this.#scope.forms.tableWrites, false);
  }

  *serverLimits(): Steps<ServerLimits> {
    const { forms, answers } = this.#scope;
    const lookup = forms.serverLimits;
    if (!lookup) return ROOMY;
    return (
      answers.get(lookup, '') ??
      answers.set(lookup, '', lookup.read(yield* this.#scope.ask(lookup.sql as RootOperationNode)))
    );
  }

  /** The stored type of each column, where it makes a difference for these inputs. */
  *storedTypes(columns: readonly DependentColumn[], { values, keys }: Inputs): Steps<StoredTypes> {
    const { lookup } = this.#scope.forms.storedTypes as StoredTypeRules;
    let bindsDates: boolean | undefined;
    const types: (string | undefined)[] = [];
    for (const { table, name, role, need } of columns) {
      const isNeeded = need === 'always' || (bindsDates ??= isDated(values) || isDated(keys));
      const renew = need === 'always' && role === 'parameter';
      types.push(isNeeded ? (yield* this.#about(table, lookup, renew))(name) : undefined);
    }
    return types;
  }

  /** A server answers a statement that is too large by closing the connection. */
  *checkSize({ sql, parameters }: CompiledQuery): Steps<void> {
    if (!this.#scope.forms.serverLimits) return;
    const size = parameters.reduce((sum: number, value) => sum + parameterSize(value), 0);
    if (Math.max(size, sql.length) < SMALL_STATEMENT) return;
    const { statementBytes } = yield* this.serverLimits();
    if (Math.max(size, sql.length) < statementBytes) return;
    throw new RowplanError(
      'LIMIT_EXCEEDED',
      `The statement and its values are more than the ${statementBytes} bytes that the server takes.`,
    );
  }

  *#about<T>(given: TableNode, lookup: Lookup<T>, renew: boolean): Steps<T> {
    const { plugins, answers } = this.#scope;
    const node = plugins.tableFor(given);
    const table = { node, schema: node.table.schema?.name, name: node.table.identifier.name };
    const subject = `${table.schema ?? ''}\0${table.name}`;
    const renews = renew && this.#renewed?.has(subject) === false;
    const known = renews ? undefined : answers.get(lookup, subject);
    if (known) return known;
    const rows = yield* this.#scope.ask(lookup.sql(table) as RootOperationNode);
    if (renews) this.#renewed?.add(subject);
    return answers.set(lookup, subject, lookup.read(rows));
  }
}
