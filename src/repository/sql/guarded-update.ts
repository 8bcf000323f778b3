import { ColumnNode, ColumnUpdateNode, type UpdateQueryNode, WhereNode } from 'kysely';
import { joinSql, raw, type Sql, valueAt } from '../../dialects/sql-nodes.js';
import type { Sameness } from '../../dialects/sql-rules.js';
import type { Plan } from '../../hydrate/plan.js';
import type { ColumnField, Mapping } from '../../mapping/mapping.js';
import { aliased, allOf, ALWAYS, anyOf, reference, select } from '../kysely/nodes.js';
import type { PlanContext } from '../kysely/shape.js';
import type { Statement } from '../kysely/statement.js';
import { columnFacts } from './column-facts.js';
import { wrapped } from './comparisons.js';
import { samenessOf } from './guards.js';
import { inTable, type RowFilter } from './row-filters.js';
import { StatementBuilder } from './statement-builder.js';
import { outputsOf, returning } from './write-statements.js';

// An update that tells by itself which of its values a row holds already, and so needs no read before it.

/** What is done to one column of one row. */
export interface CellChange {
  readonly field: ColumnField;
  readonly kind: 'value' | 'null' | 'add';
  /** The index, among the statement's values, of the cell or the amount. The same value as an operand comes next. */
  readonly at: number;
}

export interface RowChange {
  /** Where a statement changes several rows: the index of the first part of this one's key. */
  readonly keyAt?: number;
  readonly cells: readonly CellChange[];
}

/** The test that a cell holds its new value already. An amount always counts as a change. */
function holds(builder: StatementBuilder, mapping: Mapping, { field, kind, at }: CellChange): Sql | undefined {
  const column = inTable(mapping, field);
  if (kind !== 'value') return kind === 'null' ? builder.isNull(column) : undefined;
  const { test } = samenessOf(builder.context, field) as Sameness;
  return test ? test(column.node, valueAt(at)) : builder.compare(column, '=', at + 1);
}

function differs(builder: StatementBuilder, mapping: Mapping, { cells }: RowChange): Sql {
  const tests = cells.map((cell) => holds(builder, mapping, cell));
  return tests.every((test) => test !== undefined) ? raw`(${allOf(tests)}) is not true` : ALWAYS;
}

function newCell(builder: StatementBuilder, mapping: Mapping, change: CellChange, isBranch: boolean): Sql {
  const [{ field, kind, at }, { context, rules }] = [change, builder];
  const column = inTable(mapping, field);
  if (kind === 'add') return builder.calculating(column, (each) => rules.increment(each, valueAt(at)));
  const sameness = samenessOf(context, field);
  const given = wrapped(isBranch ? sameness?.inCase : undefined, valueAt(at));
  const value = kind === 'null' ? raw`null` : wrapped(columnFacts(context, field).form.assigned, given);
  // A cell that reads as null may hold JSON's null.
  const keeps = kind === 'null' ? field.codec.type === 'json' : sameness?.keeps;
  return keeps ? raw`case when ${holds(builder, mapping, change) as Sql} then ${column.node} else ${value} end` : value;
}

/** With `onlyIfChanged`, it leaves alone a single row that holds all its new values. */
export function guardedUpdate(
  context: PlanContext,
  mapping: Mapping,
  filter: RowFilter,
  rows: readonly RowChange[],
  { onlyIfChanged, returns }: { readonly onlyIfChanged: boolean; readonly returns: Plan | 'a row' | undefined },
): Statement {
  const builder = new StatementBuilder(context);
  const [table] = mapping.tables;
  const hasKey = ({ keyAt = 0 }: RowChange): Sql =>
    allOf(mapping.key.map((field, part) => builder.compare(inTable(mapping, field), '=', keyAt + part)));
  const isSingle = rows[0].keyAt === undefined;
  const keys = isSingle ? [] : rows.map(hasKey);

  const branches = new Map<ColumnField, Sql[]>();
  for (const [index, { cells }] of rows.entries()) {
    for (const cell of cells) {
      const value = newCell(builder, mapping, cell, !isSingle);
      const own = branches.get(cell.field) ?? [];
      branches.set(cell.field, own);
      own.push(isSingle ? value : raw`when ${keys[index]} then ${value}`);
    }
  }
  const updates = [...branches].map(([{ name }, own]) =>
    ColumnUpdateNode.create(
      ColumnNode.create(name),
      isSingle ? own[0] : raw`case ${joinSql(own, ' ')} else ${reference(undefined, name)} end`,
    ),
  );
  const where = [
    ...filter(builder, table),
    isSingle ? ALWAYS : anyOf(keys),
    onlyIfChanged ? differs(builder, mapping, rows[0]) : ALWAYS,
  ];
  const node: UpdateQueryNode = {
    kind: 'UpdateQueryNode',
    table: builder.table(table),
    updates,
    where: WhereNode.create(allOf(where)),
  };
  return returning(builder, node, returns);
}

/** For an update that has touched no row: reads each that it might have, and in a last column whether that differs. */
export function unchangedRows(
  context: PlanContext,
  mapping: Mapping,
  filter: RowFilter,
  row: RowChange,
  plan: Plan | undefined,
): Statement {
  const builder = new StatementBuilder(context);
  const [table] = mapping.tables;
  const flag = aliased(raw`case when ${differs(builder, mapping, row)} then 1 else 0 end`, 'rowplan_differs');
  const columns = [...(plan ? outputsOf(builder, plan) : []), flag];
  return builder.statement(select({ columns, from: builder.table(table), where: filter(builder, table) }));
}
