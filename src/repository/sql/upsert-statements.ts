import type { InsertQueryNode } from 'kysely';
import { hole, type Inputs, joinSql, raw, repeated, type Sql, valueAt } from '../../dialects/sql-nodes.js';
import type { UpsertRules } from '../../dialects/sql-rules.js';
import type { StoredIndex } from '../../dialects/table-facts.js';
import type { Plan } from '../../hydrate/plan.js';
import type { ColumnField, Mapping, Table } from '../../mapping/mapping.js';
import { storedName } from '../facts/facts.js';
import { aliased, allOf, name, reference, select } from '../kysely/nodes.js';
import type { PlanContext } from '../kysely/shape.js';
import type { Statement } from '../kysely/statement.js';
import type { Condition } from '../request/condition.js';
import { columnFacts } from './column-facts.js';
import { keyed, type TableColumn, wrapped } from './comparisons.js';
import type { CellChange } from './guarded-update.js';
import { samenessOf } from './guards.js';
import { seeingLatest } from './locks.js';
import { inTable, meets, type RowFilter } from './row-filters.js';
import { StatementBuilder } from './statement-builder.js';
import { allGiven, insertNode, outputsOf, returning } from './write-statements.js';

// The engine's own upsert, and the select that stands in for its RETURNING.

/** What an insert does to a row that has its values in the columns `on`, and is within the scope. */
export interface OnConflict {
  readonly on: readonly ColumnField[];
  readonly index: StoredIndex | undefined;
  readonly scope: Condition | undefined;
  /** These take values of their own. */
  readonly assigned: readonly CellChange[];
  /** These take the value that was to be inserted. */
  readonly replaced: readonly ColumnField[];
  /** These are set to what they hold. */
  readonly kept: readonly ColumnField[];
  /** No read has shown which values differ, so the statement must keep the cells that hold theirs already. */
  readonly isBlind: boolean;
  /** The statement must fail if two of its rows meet one stored row. */
  readonly countsTwins: boolean;
  /** The index, among the statement's values, of the first cell of the first row. */
  readonly first: number;
}

export const conditionOf = (index: StoredIndex | undefined): Sql | undefined =>
  index?.condition === undefined ? undefined : raw([`(${index.condition})`]);

const bare = (field: ColumnField): Sql => reference(undefined, field.name);

/** A column of the row that is there. */
const existing = (mapping: Mapping, field: ColumnField): TableColumn => ({
  ...inTable(mapping, field),
  node: reference(field.table.name, field.name),
});

const unless = (isSame: Sql, { node }: TableColumn, value: Sql): Sql =>
  raw`case when ${isSame} then ${node} else ${value} end`;

function assignedCell(builder: StatementBuilder, column: TableColumn, { kind, at }: CellChange, isBlind: boolean): Sql {
  const [{ context, rules }, { field }] = [builder, column];
  if (kind === 'add') return builder.calculating(column, (each) => rules.increment(each, valueAt(at)));
  const value = wrapped(columnFacts(context, field).form.assigned, valueAt(at));
  if (!isBlind) return value;
  // A cell that reads as null may hold JSON's null.
  if (kind === 'null') return field.codec.type === 'json' ? unless(builder.isNull(column), column, raw`null`) : value;
  const { keeps, test } = samenessOf(context, field) ?? {};
  return keeps
    ? unless(test?.(column.node, valueAt(at)) ?? builder.compare(column, '=', at + 1), column, value)
    : value;
}

function replacedCell(builder: StatementBuilder, column: TableColumn, isBlind: boolean): Sql {
  const [upsert, { field, node }] = [builder.rules.upsert as UpsertRules, column];
  const value = upsert.proposed(bare(field));
  const { keeps, test } = (isBlind ? samenessOf(builder.context, field) : undefined) ?? {};
  if (!keeps) return value;
  if (field.codec.type === 'json' && test)
    return unless(raw`(${test(node, value)} or ${value} is null and ${builder.isNull(column)})`, column, value);
  const typed = builder.typed(column);
  if (typed.form.spelt) return unless(raw`${keyed(typed.form, node)} = ${keyed(typed.form, value)}`, column, value);
  const read = (field.codec.type === 'timestamp' ? upsert.toMilliseconds?.(typed) : undefined) ?? node;
  return unless(test?.(node, value) ?? raw`${read} = ${value}`, column, value);
}

/** One of `fields` that no unique index has. PostgreSQL keeps other rows from referring to a row while any other is assigned. */
function idleColumn({ facts }: PlanContext, table: Table, fields: readonly ColumnField[]): Sql | undefined {
  const keyed = facts.table(table).indexes.flatMap(({ unique, parts }) => (unique ? parts : []));
  const idle = fields.find((field) => !keyed.some(({ column }) => column === storedName(facts, field)));
  return idle && bare(idle);
}

/** Its values are the scope's, those that are assigned, and those of `count` rows. */
export function upsertStatement(
  context: PlanContext,
  mapping: Mapping,
  fields: readonly ColumnField[],
  count: number,
  { on, index, scope, assigned, replaced, kept, isBlind, countsTwins, first }: OnConflict,
  returns?: Plan,
): Statement {
  const builder = new StatementBuilder(context);
  const { upsert, guards } = context.rules;
  const [table] = mapping.tables;
  const columnOf = (field: ColumnField): TableColumn => existing(mapping, field);
  const assignments = [
    ...replaced.map((field) => raw`${bare(field)} = ${replacedCell(builder, columnOf(field), isBlind)}`),
    ...assigned.map((cell) => raw`${bare(cell.field)} = ${assignedCell(builder, columnOf(cell.field), cell, isBlind)}`),
    ...kept.map((field) => raw`${bare(field)} = ${columnOf(field).node}`),
  ];

  const tests = scope ? meets(mapping, scope)(builder, table) : [];
  if (countsTwins) {
    const isRow = (_: unknown, row: number): Sql =>
      allOf(
        on.map(
          (field) => raw`${columnOf(field).node} = ${valueAt(first + row * fields.length + fields.indexOf(field))}`,
        ),
      );
    tests.push(raw`${joinSql(Array.from({ length: count }, isRow), ') + (', '(', ')')} < 2`);
  }
  // With nothing to undo the other rows, it is not enough to leave this one out.
  const failure = context.isAlone && tests.length > 0 ? guards?.failUnless?.(allOf(tests)) : undefined;
  const guard = failure ? raw`(${failure}) is null` : tests.length > 0 ? allOf(tests) : undefined;

  const onConflict = upsert?.clause({
    on: on.map(bare),
    idle: idleColumn(context, table, fields) ?? bare(on[0]),
    partial: conditionOf(index),
    guard,
    assignments,
    existing: (column) => raw`${name(table.name)}.${column}`,
  });
  const node = insertNode(builder, mapping, table, fields, allGiven(fields, count), first);
  return returning(builder, { ...node, onConflict } as InsertQueryNode, returns);
}

/**
 * Reads the row that a filter finds for each of some lists of values, which are the statement's own values. A last column gives the
 * place of the list. Each has a select of its own, so that the database tells whose row it is, and no scan locks another.
 */
export function rowOfEach(context: PlanContext, table: Table, filter: RowFilter, plan: Plan): Statement {
  const builder = new StatementBuilder(context);
  const place = aliased(
    hole(({ item }) => item?.[0]),
    'rowplan_place',
  );
  const columns = [...outputsOf(builder, plan), place];
  const one = select({ columns, from: builder.table(table), where: filter(builder, table) });
  const { node } = seeingLatest(context.rules, { ...builder.statement(one), node: one });
  const each = ({ values }: Inputs): Inputs[] =>
    values.map((own, index) => ({ values: own as unknown[], item: [index] }));
  const union = repeated(node, each, ' union all ', '');
  return builder.statement(select({ columns: [raw`*`], from: aliased(raw`(${union})`, 'upserted') }));
}
