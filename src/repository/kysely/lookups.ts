import type { CompiledQuery, RootOperationNode, TableNode } from 'kysely';
import type { ColumnForm, StoredColumn } from '../../dialects/column-form.js';
import type { Cells, Dialect } from '../../dialects/dialect.js';
import type { TableIndexes } from '../../dialects/index-rules.js';
import type { Lookup, ServerLimits, StoredTable, TableWrites } from '../../dialects/lookups.js';
import { indexRulesOf, type SqlForms } from '../../dialects/sql-forms.js';
import { raw, type Sql } from '../../dialects/sql-nodes.js';
import { RowplanError } from '../../support/errors.js';
import { parameterSize } from '../../support/parameter-text.js';
import type { Steps } from '../../support/steps.js';
import { type AskedColumn, type ColumnFacts, SAMPLE, sampleOf, withZeroAsNull } from './column-facts.js';
import type { LookupCache, Question } from './lookup-cache.js';
import { aliased, reference, select } from './nodes.js';
import type { Plugins } from './plugins.js';

/** No server refuses a statement of this many bytes, so its limit is not asked for less. */
export const SMALL_STATEMENT = 16 * 1024;
/** The limits where a dialect has no lookup for them. */
const ROOMY: ServerLimits = { insertReturns: true, statementBytes: 256 * 1024 * 1024 };

const sizeOf = ({ sql, parameters }: CompiledQuery): number =>
  Math.max(
    sql.length,
    parameters.reduce((sum: number, value) => sum + parameterSize(value), 0),
  );

const subjectOf = ({ table }: TableNode): string => `${table.schema?.name ?? ''}\0${table.identifier.name}`;

/** Stands for every column's sample in the cache. */
const SAMPLES: Question<readonly unknown[]> = { read: (rows) => rows.map(([cell]) => cell) };

function sampleSql(table: Sql, name: string): Sql {
  const [column, cell] = [reference('t', name), reference(undefined, 'c0')];
  const first = select({
    columns: [aliased(column, 'c0')],
    from: aliased(table, 't'),
    limit: raw([String(SAMPLE.rows)]),
  });
  return select({
    columns: [cell],
    from: aliased(first, 's'),
    where: [raw`${cell} is not null`],
    limit: raw([String(SAMPLE.cells)]),
  });
}

export function formOf(
  { forms, own }: Pick<LookupScope, 'forms' | 'own'>,
  column: AskedColumn,
  stored: StoredColumn | undefined,
): ColumnForm {
  const form = forms.storedTypes.formOf(column.codec, stored, own);
  return column.zeroDateIsNull ? withZeroAsNull(form, stored) : form;
}

/** What lookups need of a session. */
export interface LookupScope {
  readonly dialect: Dialect;
  readonly forms: SqlForms;
  readonly plugins: Plugins;
  readonly answers: LookupCache;
  /** The driver is behind our Kysely dialect. */
  readonly own: boolean;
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

  uniqueKeys(table: TableNode): Steps<string[][]> {
    return this.#about(table, this.#scope.forms.uniqueKeys, false);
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

  storedTable(table: TableNode, renew = false): Steps<StoredTable> {
    return this.#about(table, this.#scope.forms.storedTypes.lookup, renew);
  }

  /** `written` says that a value is about to be stored in the column. */
  *factsOf(column: AskedColumn, written = false): Steps<ColumnFacts> {
    const scope = this.#scope;
    const renew = written && scope.forms.storedTypes.mustBeFresh(column.codec, scope.own);
    const stored = (yield* this.storedTable(column.table, renew)).column(column.name);
    const form = formOf(scope, column, stored);
    const indexes = column.indexed ? yield* this.indexes(column.table) : undefined;
    if (!form.spelt || !column.sampled || !stored) return { stored, form, indexes };
    const sample = sampleOf(column.codec, yield* this.#sample(column, written));
    // The sample may have shown the codec an odd spelling.
    const informed = formOf(scope, column, stored);
    // A bound would pass over the cells that a comparison must refuse.
    const unbounded = { ...informed, bound: undefined, list: informed.list && { ...informed.list, bound: undefined } };
    return { stored, form: sample.ordinary ? informed : unbounded, sample, indexes };
  }

  indexes(table: TableNode): Steps<TableIndexes> {
    return this.#about(table, indexRulesOf(this.#scope.forms).lookup, false);
  }

  /** Waits until this transaction may write, where one that has read could no longer wait. */
  *becomeWriter(table: TableNode): Steps<void> {
    const { forms, plugins } = this.#scope;
    if (!forms.becomeWriter) return;
    try {
      yield* this.#scope.ask(forms.becomeWriter.sql(plugins.tableFor(table)) as RootOperationNode);
    } catch (error) {
      // A view may refuse this statement, and still take the write.
      if (forms.becomeWriter.gaveUp(error)) throw error;
    }
  }

  mayBeTooLarge(query: CompiledQuery): boolean {
    return this.#scope.forms.serverLimits !== undefined && sizeOf(query) >= SMALL_STATEMENT;
  }

  /** A server answers a statement that is too large by closing the connection. */
  *checkSize(query: CompiledQuery): Steps<void> {
    if (!this.mayBeTooLarge(query)) return;
    const { statementBytes } = yield* this.serverLimits();
    if (sizeOf(query) < statementBytes) return;
    throw new RowplanError(
      'LIMIT_EXCEEDED',
      `The statement and its values are more than the ${statementBytes} bytes that the server takes.`,
    );
  }

  *#sample({ table, name }: AskedColumn, written: boolean): Steps<readonly unknown[]> {
    const { plugins, answers } = this.#scope;
    const node = plugins.tableFor(table);
    const subject = `${subjectOf(node)}\0${name}`;
    const known = answers.get(SAMPLES, subject);
    // An empty column may have got its first value since.
    if (known && (known.length > 0 || !written)) return known;
    const cells = SAMPLES.read(yield* this.#scope.ask(sampleSql(node, name) as RootOperationNode));
    return known && cells.length === 0 ? known : answers.set(SAMPLES, subject, cells);
  }

  *#about<T>(given: TableNode, lookup: Lookup<T>, renew: boolean): Steps<T> {
    const { plugins, answers, dialect } = this.#scope;
    const { folding } = dialect;
    const node = plugins.tableFor(given);
    const stored = (name: string): string => folding?.stored(name) ?? name;
    const { schema, identifier } = node.table;
    const table = { node, schema: schema && stored(schema.name), name: stored(identifier.name) };
    const subject = subjectOf(node);
    const renews = renew && this.#renewed?.has(subject) === false;
    const known = renews ? undefined : answers.get(lookup, subject);
    if (known) return known;
    const rows = yield* this.#scope.ask(lookup.sql(table) as RootOperationNode);
    if (renews) this.#renewed?.add(subject);
    return answers.set(lookup, subject, lookup.read(rows, folding));
  }
}
