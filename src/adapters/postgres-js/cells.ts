import { labelsOf } from '../../hydrate/batch.js';
import type { Target } from '../../hydrate/hydrator.js';
import type { Program } from '../../hydrate/program.js';
import type { ResultColumn } from '../../hydrate/result-row.js';
import { NativeUuid } from '../../mapping/codecs/decoded-cells.js';
import { decodeBytea, describeFields } from '../postgres/columns.js';
import { programFor, type Wanted, wantedCells } from '../wire/wanted-cells.js';
import { unlessAborted } from './abort.js';
import type { Answer } from './connection.js';
import { type Sent, type Statement, takeOverPrepared } from './internals.js';
import type { Column, Parser, Pending, Sql } from './sql-types.js';

// Keeps postgres.js from parsing a result. Version 4 can leave cells as text, and version 3 only as bytes.

const [BOOL, INT2, INT4, TIMESTAMPTZ, UUID] = [16, 21, 23, 1184, 2950];

type Choose = (column: Column, position: number) => Parser | null;

const keepText = (): null => null;
const toUuid: Parser = (text) => (text.length === 36 ? new NativeUuid(text) : text);

interface Described {
  readonly names: readonly Column[];
  readonly columns: readonly ResultColumn[];
}

/** How the results of one statement are read. */
export class Cells {
  readonly #sql: Sql;
  readonly #fastPath: boolean;
  #described: Described | undefined;
  #program: Program | undefined;
  #choose: Choose = keepText;

  constructor(sql: Sql, fastPath: boolean) {
    this.#sql = sql;
    // The instance's own types replace the parsers that would be borrowed.
    this.#fastPath = fastPath && sql.options !== undefined && Object.keys(sql.options.types ?? {}).length === 0;
  }

  async read(pending: Pending, target: Target | undefined, signal: AbortSignal | undefined): Promise<Answer> {
    this.#prepareFor(target, 'parsers' in pending);
    const choose = this.#choose;
    if (pending.parsers) void pending.values().transform?.(false).parsers?.(choose);
    else if (this.#fastPath && !this.#sql.options?.transform?.value?.from)
      takeOverPrepared(pending.raw(), (query) => parseWith(query, choose));
    else takeOverPrepared(pending.raw());
    const result = await unlessAborted(pending, signal);
    const rows = result as unknown[][];
    // Version 3 gives bytes, unless the fast path has given the query parsers.
    if (!pending.parsers && (pending as Sent).isRaw !== 'values') decodeText(rows);
    const { columns } = this.#describe(result.columns ?? []);
    decodeBytea(columns, rows);
    return { result, batch: { columns, rows } };
  }

  #describe(names: readonly Column[]): Described {
    const known = this.#described;
    const isSame = ({ name, type }: Column, at: number): boolean =>
      name === known?.names[at].name && type === known.names[at].type;
    if (known && (known.names === names || (known.names.length === names.length && names.every(isSame)))) return known;
    this.#program = undefined;
    return (this.#described = {
      names,
      columns: describeFields(names.map(({ name, type }) => ({ name, dataTypeID: type }))),
    });
  }

  /** The fast path: where the plan takes what one of the driver's parsers gives, that one reads the cell, in version 4 from its bytes. */
  #prepareFor(target: Target | undefined, isVersion4: boolean): void {
    const known = this.#described;
    // In another date style, the driver would guess.
    const isIso = this.#sql.parameters?.DateStyle?.startsWith('ISO');
    const program = this.#fastPath && isIso && known ? programFor(target, labelsOf(known.columns)) : undefined;
    if (program && program === this.#program) return;
    [this.#program, this.#choose] = [program, keepText];
    if (!program || !known) return;
    // Version 3 leaves a timestamp to the Date constructor, which misreads some.
    const wanted = wantedCells(program, known.names.length).map((each) =>
      each === 'wall' && !isVersion4 ? 'text' : each,
    );
    this.#choose = (column, at) => {
      const before = known.names.at(at);
      return before?.name === column.name && before.type === column.type ? parserFor(column, wanted[at]) : null;
    };
  }
}

function parserFor({ type, parser = null }: Column, wanted: Wanted): Parser | null {
  if (type === INT4 || type === INT2) return wanted === 'integer' || wanted === 'number' ? parser : null;
  if (type === UUID) return wanted === 'uuid' ? toUuid : null;
  return (type === BOOL && wanted === 'boolean') || (type === TIMESTAMPTZ && wanted === 'wall') ? parser : null;
}

function decodeText(rows: unknown[][]): void {
  for (const row of rows)
    for (let at = 0; at < row.length; at++) row[at] = (row[at] as Buffer | null)?.toString() ?? null;
}

const copies = new WeakMap<Statement, { readonly choose: Choose; readonly copy: Statement }>();

/** Making a Buffer of each cell costs more than its text, so the query gets a copy of its statement with other parsers. */
function parseWith(query: Sent, choose: Choose): void {
  const { statement } = query;
  if (!statement?.columns) return;
  if (copies.get(statement)?.choose !== choose) {
    const columns = statement.columns.map((column, at) => ({ ...column, parser: choose(column, at) ?? undefined }));
    copies.set(statement, { choose, copy: { ...statement, columns } });
  }
  query.statement = copies.get(statement)?.copy ?? null;
  query.isRaw = 'values';
}
