import type { Mapping } from '../../mapping/mapping.js';
import { groupBy } from '../../support/group-by.js';
import { idOf } from '../../support/object-id.js';
import type { Steps } from '../../support/steps.js';
import type { Needs } from '../facts/facts.js';
import type { Queries } from '../read/queries.js';
import { encodeNew, type Row } from '../request/row.js';
import { needsOf } from './run-write.js';
import { ScopeRule } from './scope-rule.js';
import { needCells } from './stored-cells.js';
import type { Writing } from './writing.js';
import { entityOf, readStored, type Written } from './written.js';

/** An object to insert: the subtype that it is of, and its columns. */
export interface NewRow {
  readonly mapping: Mapping;
  readonly row: Row;
}

export const rowsOf = (rows: readonly NewRow[]): Row[] => rows.map(({ row }) => row);

export function bySubtype<T extends NewRow>(rows: readonly T[]): [Mapping, T[]][] {
  return [...groupBy(rows, ({ mapping }) => [idOf(mapping)]).values()].map((group) => [group[0].mapping, group]);
}

/** The objects of an insert or an upsert, encoded, and with the values that their scopes fix. */
export class NewRows {
  readonly rows: readonly NewRow[];
  readonly rules = new Map<Mapping, ScopeRule | undefined>();
  readonly #base: Queries;

  constructor(base: Queries, objects: readonly unknown[]) {
    this.#base = base;
    this.rows = Array.from(objects, (object) => encodeNew(base.mapping, object, base.session.dialect.encoding));
    for (const { mapping, row } of this.rows) {
      if (!this.rules.has(mapping)) this.rules.set(mapping, ScopeRule.of(base.of(mapping)));
      this.rules.get(mapping)?.fill(row);
    }
  }

  /** The facts that writing them takes. */
  needs(): Needs {
    const needs = needsOf(this.#base);
    for (const [mapping, rows] of bySubtype(this.rows)) {
      const rule = this.rules.get(mapping);
      if (rule) needs.add(needsOf(this.#base.of(mapping), { args: rule.args, where: rule.condition }));
      needCells(needs, mapping, rowsOf(rows));
    }
    return needs;
  }

  /** Ask once the scopes have been checked. */
  get awaitsStoredRows(): boolean {
    return [...this.rules.values()].some((rule) => rule?.awaitsStoredRow);
  }

  *checkScopes(writing: Writing): Steps<void> {
    for (const { mapping, row } of this.rows) yield* this.rules.get(mapping)?.checkNew(writing, row) ?? [];
  }

  /** The entities as stored, given what was written for each row. */
  *entities(writing: Writing, written: readonly Written[], latest: boolean): Steps<unknown[]> {
    yield* readStored(written, latest);
    for (const [index, { mapping }] of this.rows.entries())
      yield* this.rules.get(mapping)?.checkStored(writing, written[index]) ?? [];
    return written.map(entityOf);
  }
}
