import type { RootOperationNode } from 'kysely';
import { refuseOperand, type ColumnForm, type Comparer, type SortPlace } from '../column-form.js';
import { Hole, joinSql, mapNodes, raw, repeated, type Inputs, type Sql } from '../sql-nodes.js';
import { unscaled } from '../standard/number-forms.js';
import type { StoredType } from '../standard/stored-type.js';

// An index files -2^63 under 0. It then misses that cell in a range below 0, misplaces it in an order, and takes a bound of
// that value for 0. Equality is right. NUMERIC and DECIMAL of 10 to 18 digits are such integers, scaled.

/** What the guard of an order fails with. */
export const LEAST_IN_ORDER = 'rowplan: least';

function holeIn(parameter: Sql): Hole {
  const holes: Hole[] = [];
  mapNodes(parameter, (node) => void ('value' in node && node.value instanceof Hole && holes.push(node.value)));
  return holes[0];
}

/** Firebird turns NOT into the opposite range, so a test must be right for an index from both sides. */
function rangeAround(least: string, literal: Sql): Comparer['range'] {
  return (column, test, ends, isOpenBelow) => {
    const holes = ends.map(holeIn);
    const plain = test(column);
    const tests = [
      plain,
      isOpenBelow ? raw`(${plain} or ${column} = ${literal})` : raw`(${plain} and ${column} <> ${literal})`,
      test(raw`(${column} + 0)`),
    ];
    function fitting(inputs: Inputs): Sql {
      const lowest = Math.min(...holes.map(({ read }) => Number(read(inputs) ?? Infinity)));
      return tests[lowest > 0 ? 0 : lowest > Number(least) ? 1 : 2];
    }
    return joinSql(
      tests.map((each) => repeated(each, (inputs) => (fitting(inputs) === each ? [inputs] : []), '', '')),
      '',
    );
  };
}

/** A term of an order that no index gives. An index may give that of the bare `column` under `guard`, which fails on such a cell. */
type Sorted = Sql & { readonly indexed?: { readonly column: Sql; readonly guard: Sql } };

/** Lets indexes give the orders of a select. */
export function guardingOrders(statement: RootOperationNode): RootOperationNode {
  if (statement.kind !== 'SelectQueryNode') return statement;
  const guards = new Map<string, Sql>();
  const select = mapNodes(statement, ({ indexed }: Sorted) => {
    if (indexed) guards.set(JSON.stringify(indexed.guard), indexed.guard);
    return indexed?.column;
  });
  if (guards.size === 0) return statement;
  const tests = [...guards.values(), ...(select.where ? [raw`(${select.where.where})`] : [])];
  return { ...select, where: { kind: 'WhereNode', where: joinSql(tests, ' and ') } };
}

export const isKeptIn64Bits = ({ family, size }: StoredType): boolean =>
  family === 'integer' ? size === 64 : family === 'decimal' && size >= 10 && size <= 18;

export function mindingLeast(form: ColumnForm, { digits, leadsOrder }: StoredType): ColumnForm {
  const stored = unscaled(-(2n ** 63n), digits);
  const least = String(stored);
  const literal = raw([least]);
  const range = rangeAround(least, literal);
  const { cells } = form;

  function written(value: never): unknown {
    const cell = form.written?.(value) ?? value;
    if (cell !== stored) return cell;
    return refuseOperand('VALUE_LOSSY', `Firebird files ${least} under 0 in an index, where searches miss it.`);
  }
  function sortBy(term: Sql, { column, origin }: SortPlace): Sql {
    if (!origin) return term;
    const { table, name } = origin;
    const failure = raw`cast(${raw([`'${LEAST_IN_ORDER} '`])} || ${name} as integer)`;
    const guard = raw`(select ${failure} from ${table} where ${name} = ${literal} fetch first row only) is null`;
    const unindexed: Sorted = { ...raw`(${column} + 0)`, indexed: leadsOrder ? { column, guard } : undefined };
    return unindexed;
  }
  return {
    ...form,
    range,
    cells: cells && { ...cells, range },
    sortBy,
    written,
  };
}
