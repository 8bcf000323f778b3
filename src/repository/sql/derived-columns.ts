import type { JoinNode } from 'kysely';
import type { ColumnForm } from '../../dialects/column-form.js';
import { evidentType } from '../../dialects/evident-type.js';
import { raw, type Sql } from '../../dialects/sql-nodes.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import type { Link } from '../../mapping/link.js';
import type { ColumnField } from '../../mapping/mapping.js';
import { select, type SelectParts } from '../kysely/nodes.js';
import { resolveColumns } from '../request/callback.js';
import { mayHaveSubquery } from '../request/condition-parts.js';
import type { Derivation, DerivedField, Related } from '../request/derived.js';
import { totalOrder } from '../request/order.js';
import { withZeroAsNull } from './column-facts.js';
import type { TableColumn } from './comparisons.js';
import { EntityRows, entityRows, joinTarget, relatedRows, relationTarget } from './entity-rows.js';
import { StatementBuilder } from './statement-builder.js';
import { leadsToOneRow } from './strategy.js';
import { amongRows, equalToRow } from './row-values.js';

// Extras, and a to-one's properties, as columns of their owner's rows. Each is a correlated subquery, and adds no statement.

type RelatedRows = ReturnType<typeof relatedRows>;

/** A junction table may hold a pair twice, and its target must count once. */
function distinctRows(builder: StatementBuilder, owner: EntityRows, related: Related): RelatedRows {
  const rows = relatedRows(builder, owner, related);
  const { junction, target } = related.link;
  if (!junction) return rows;
  // A key may be unique only within a scope.
  const source = entityRows(builder, target, related.condition);
  const linked = { columns: rows.source.columns(target.key), ...rows };
  const where = [...source.filters, amongRows(builder, source.columns(target.key), linked)];
  return { source, from: source.table, joins: [], where };
}

function count(builder: StatementBuilder, owner: EntityRows, related: Related): Sql {
  const { junction, target } = related.link;
  if (!junction || target.key.length > 1)
    return select({ columns: [raw`count(*)`], ...distinctRows(builder, owner, related) });
  const rows = relatedRows(builder, owner, related);
  return select({ columns: [raw`count(distinct ${rows.source.column(target.key[0])})`], ...rows });
}

/** What picks one row of a to-one that its key does not lead to, for there may be several. */
function firstOfOne({ source }: RelatedRows, link: Link): Pick<SelectParts, 'order' | 'limit'> {
  return leadsToOneRow(link) ? {} : { order: source.order(totalOrder(link.target, [])), limit: raw`1` };
}

/** The first in an order is the least or greatest for any type and stored form, which `min` and `max` are not. */
function firstCell(
  builder: StatementBuilder,
  owner: EntityRows,
  derivation: Extract<Derivation, { of: ColumnField }>,
): Pick<TableColumn, 'table' | 'name' | 'node' | 'within'> {
  const { kind, of, link } = derivation;
  const rows = relatedRows(builder, owner, derivation);
  const column = rows.source.tableColumn(of);
  let picking = kind === 'to one' ? firstOfOne(rows, link) : undefined;
  if (!picking) {
    if (of.holdsNull) rows.where.push(builder.isNull(column, true));
    const descending = kind === 'max';
    picking = {
      order: rows.source.order(
        [{ field: of, descending, nullsLast: descending, notNull: true }],
        rows.joins.length === 0,
      ),
      limit: raw`1`,
    };
  }
  const within: TableColumn['within'] = (apply) =>
    select({ columns: [column.within?.(apply) ?? apply(column.node)], ...rows, ...picking });
  return { table: column.table, name: column.name, node: within((cell) => cell), within };
}

/** An existence test is selected as 1 or 0, which every engine can compare and sort. */
const FLAG: ColumnForm = { parameter: (flag: unknown) => Number(/^[t1]/.test(String(flag))) };

export function derivedColumn(builder: StatementBuilder, owner: EntityRows, field: DerivedField): TableColumn {
  const { derivation, table, name } = field;
  const column = { entity: owner.mapping.name, field, table, name };
  const computed = (node: Sql, form = builder.formWithoutFacts(field)): TableColumn => ({
    ...column,
    node,
    form,
    within: (apply) => apply(node),
  });
  switch (derivation.kind) {
    case 'expression': {
      const form = builder.rules.formOfExpression(storageOf(field.codec), evidentType(derivation.node));
      return computed(
        raw`(${resolveColumns(derivation.node, (each) => owner.column(each))})`,
        field.zeroDateIsNull ? withZeroAsNull(form, undefined) : form,
      );
    }
    case 'count':
      return computed(count(builder, owner, derivation));
    case 'exists': {
      const rows = select({ columns: [raw`1`], ...relatedRows(builder, owner, derivation) });
      return computed(raw`(case when exists ${rows} then 1 else 0 end)`, FLAG);
    }
    case 'sum': {
      const rows = distinctRows(builder, owner, derivation);
      const over = (selected: Sql): Sql => select({ columns: [selected], ...rows });
      return computed(
        builder.calculating(rows.source.tableColumn(derivation.of), (each) => builder.rules.sum(each, over)),
      );
    }
    default:
      return { ...column, ...firstCell(builder, owner, derivation) };
  }
}

/**
 * Joins a to-one so that it cannot repeat its owner, or gives undefined if it has no key to do that by. A joined column keeps its
 * collation, which on SQLite a subquery does not.
 */
export function joinToOne(
  builder: StatementBuilder,
  owner: EntityRows,
  related: Related,
): { target: EntityRows; joins: JoinNode[] } | undefined {
  const { link, condition } = related;
  const { key } = link.target;
  if (key.length === 0) return undefined;
  const target = relationTarget(builder, link, condition);
  builder.hasOuterSubquery ||= mayHaveSubquery(condition);
  if (!leadsToOneRow(link)) {
    const rows = relatedRows(builder, owner, related);
    const first = { columns: rows.source.columns(key), ...rows, ...firstOfOne(rows, link) };
    target.source.filters.push(...equalToRow(builder, target.source.columns(key), first));
  }
  return { target: target.source, joins: joinTarget(builder, 'LeftJoin', target, owner.tableColumns(link.local)) };
}
