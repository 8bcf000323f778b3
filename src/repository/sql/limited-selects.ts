import type { ColumnForm } from '../../dialects/column-form.js';
import type { IndexRules } from '../../dialects/index-rules.js';
import { raw, type Sql } from '../../dialects/sql-nodes.js';
import { aliased, reference, select } from '../kysely/nodes.js';
import { indexable, keyed } from './comparisons.js';
import type { EntityRows } from './entity-rows.js';

export type IsTie = (a: Sql, b: Sql) => Sql;

export interface Limiting {
  readonly source: EntityRows;
  readonly columns: readonly Sql[];
  /** The first column of the order, and the whole order for rows that have no NULL in it. */
  readonly first: Sql;
  /** For each term of the order. */
  readonly descending: readonly boolean[];
  readonly order: readonly Sql[];
  /** The same, for a select that has a join. */
  readonly joinedOrder: readonly Sql[];
  readonly count: Sql;
  readonly rules: IndexRules;
}

/** FROM and WHERE for a few rows of a table, among which the first ones must be. */
export interface Candidates {
  readonly from: Sql;
  readonly where: readonly Sql[];
}

const topName = (index: number): string => `rowplan_top_${index}`;

/** The selects that an index serves, each of which gives the first rows that match `where`. */
export class LimitedSelects {
  readonly #limiting: Limiting;

  constructor(limiting: Limiting) {
    this.#limiting = limiting;
  }

  plain(where: readonly Sql[], order = this.#limiting.order, from = this.#limiting.source.table): Sql {
    const { columns, count } = this.#limiting;
    return select({ columns, from, where, order, limit: count });
  }

  among({ from, where: within }: Candidates, where: readonly Sql[]): Sql {
    return this.plain([...within, ...where], this.#limiting.joinedOrder, from);
  }

  /** For a column that is sorted by a key. Any rows as many as the limit show how far the first ones can lie. */
  upToFarthest(form: ColumnForm, where: readonly Sql[]): Candidates {
    const { first } = this.#limiting;
    const [descending] = this.#limiting.descending;
    const key = keyed(form, first);
    const some = this.#byBare([aliased(key, 'sorted')], [...where, raw`${key} is not null`], [first]);
    const farthest = descending ? raw`min(sorted)` : raw`max(sorted)`;
    const edge = select({ columns: [aliased(farthest, 'rowplan_far')], from: aliased(some, 'some') });
    if (this.#limiting.rules.isTie && form.bound)
      return { from: this.#after(raw`(select 1)`), where: [form.bound(first, descending ? 'first' : 'last', edge)] };
    const far = reference('edge', 'rowplan_far');
    const within = descending
      ? indexable(form, first, (each) => raw`${each} >= ${far}`, far)
      : indexable(form, first, (each) => raw`${each} <= ${far}`, undefined, far);
    return { from: this.#after(edge), where: [raw`${far} is not null`, within] };
  }

  /** The first cells of the `sorted` columns, after those of the `fixed` ones. */
  tops(fixed: readonly Sql[], sorted: readonly Sql[], where: readonly Sql[]): Sql {
    return this.#byBare(
      [...fixed, ...sorted].map((each, index) => aliased(each, topName(index))),
      where,
      sorted,
    );
  }

  /** The rows that tie, in `columns`, with any of `tops`. */
  tiesWith(isTie: IsTie, tops: Sql, columns: readonly Sql[]): Candidates {
    return {
      from: this.#after(raw`(select distinct * from ${aliased(tops, 'tops')})`),
      where: columns.map((each, index) => isTie(each, reference('edge', topName(index)))),
    };
  }

  /** For an order of which an index gives only the `sorted` columns. */
  amongTies(isTie: IsTie, sorted: readonly Sql[], where: readonly Sql[]): Candidates {
    return this.tiesWith(isTie, this.tops([], sorted, where), sorted);
  }

  /** A test that fewer rows match than the limit. */
  runsOut(where: readonly Sql[]): Sql {
    const { first, count } = this.#limiting;
    return raw`(select count(*) from ${aliased(this.#byBare([raw`1`], where, [first]), 'some')}) < ${count}`;
  }

  #byBare(columns: readonly Sql[], where: readonly Sql[], sorted: readonly Sql[]): Sql {
    const { source, descending, count } = this.#limiting;
    return select({
      columns,
      from: source.table,
      where,
      order: sorted.map((each, index) => (descending[index] ? raw`${each} desc` : each)),
      limit: count,
    });
  }

  #after(edge: Sql): Sql {
    return this.#limiting.rules.joinInOrder([aliased(edge, 'edge'), this.#limiting.source.table]);
  }
}
