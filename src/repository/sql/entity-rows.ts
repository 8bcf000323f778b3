import { ValueNode } from 'kysely';
import { joinSql, raw, type Sql } from '../../dialects/sql-nodes.js';
import { operandOf } from '../../mapping/codecs/codec.js';
import { hierarchyOf, tablesOf, variantsOf } from '../../mapping/hierarchy.js';
import type { Link } from '../../mapping/link.js';
import { type ColumnField, columnsOf, type Mapping } from '../../mapping/mapping.js';
import { aliased, allOf, anyOf, equalities, join, reference, select } from '../kysely/nodes.js';
import type { TableRead } from '../kysely/statement.js';
import { resolveColumns } from '../request/callback.js';
import type { Condition } from '../request/condition.js';
import type { OrderTerm } from '../request/order.js';
import type { TableColumn } from './comparisons.js';
import { conjuncts, rangedTwice, wantedColumns } from './index-use.js';
import type { StatementBuilder } from './statement-builder.js';

/** Every column that the objects of a mapping can have. */
function storedColumns(mapping: Mapping): ColumnField[] {
  const fields = [mapping, ...variantsOf(mapping)].flatMap((variant) => columnsOf(variant.fields.values()));
  return [...new Set([...fields, ...tablesOf(mapping).flatMap(({ joined }) => joined?.key ?? [])])];
}

/** The rows of one entity under one alias, whatever tables and subqueries they come from. */
export class EntityRows {
  readonly mapping: Mapping;
  readonly alias: string;
  /** For FROM or JOIN. */
  readonly table: Sql;
  /** For WHERE or ON. */
  readonly filters: Sql[] = [];
  /** Each row's place within its parent, if they are ranked. It keeps their order where a column may not: MariaDB makes text of an ENUM. */
  rank: Sql | undefined;
  /** For advice on indexes. */
  read: TableRead | undefined;

  constructor(mapping: Mapping, alias: string, table: Sql) {
    this.mapping = mapping;
    this.alias = alias;
    this.table = aliased(table, alias);
  }

  /** Joined tables may repeat a column's name, so theirs are numbered. */
  nameOf(field: ColumnField): string {
    return field.table.joined ? `rowplan_${storedColumns(this.mapping).indexOf(field)}` : field.name;
  }

  column(field: ColumnField): Sql {
    return reference(this.alias, this.nameOf(field));
  }

  columns(fields: readonly ColumnField[]): Sql[] {
    return fields.map((field) => this.column(field));
  }

  tableColumns(fields: readonly ColumnField[]): TableColumn[] {
    return fields.map((field) => ({
      entity: this.mapping.name,
      field,
      table: field.table,
      name: field.name,
      node: this.column(field),
    }));
  }

  /** The select list of a subquery that stands in for this source. */
  everything(): Sql[] {
    return [...new Set(storedColumns(this.mapping).map((field) => this.nameOf(field)))].map((name) =>
      reference(this.alias, name),
    );
  }

  order(builder: StatementBuilder, terms: readonly OrderTerm[]): Sql[] {
    return terms.flatMap((term) => builder.orderBy(this.tableColumns([term.field])[0], term));
  }
}

/** The tables of a joined hierarchy, as one. */
function joinedTables(builder: StatementBuilder, mapping: Mapping): Sql {
  const tables = tablesOf(mapping);
  const aliases = tables.map(() => builder.alias());
  const column = (field: ColumnField): Sql => reference(aliases[tables.indexOf(field.table)], field.name);
  const names = new EntityRows(mapping, '', raw``);
  const byName = new Map(storedColumns(mapping).map((field) => [names.nameOf(field), field]));
  // With a discriminator, a missing row is an error to report, not a row to skip.
  const required = hierarchyOf(mapping)?.discriminator ? [] : mapping.tables;
  return select({
    columns: [...byName].map(([name, field]) => aliased(column(field), name)),
    from: aliased(builder.table(tables[0]), aliases[0]),
    joins: tables
      .slice(1)
      .map((table, index) =>
        join(
          required.includes(table) ? 'InnerJoin' : 'LeftJoin',
          aliased(builder.table(table), aliases[index + 1]),
          equalities(table.joined?.key.map(column) ?? [], mapping.key.map(column)),
        ),
      ),
  });
}

/** Keeps the rows of a subtype's siblings out. */
function subtypeFilters(builder: StatementBuilder, source: EntityRows): Sql[] {
  const hierarchy = source.mapping.parent && hierarchyOf(source.mapping);
  if (!hierarchy?.discriminator) return [];
  const { discriminator, subtypes, foreign } = hierarchy;
  const column = source.column(discriminator);
  const { codec } = discriminator;
  function among(values: readonly string[]): Sql {
    if (values.length === 0) return anyOf([]);
    const operands = values.map((value) => operandOf(codec, codec.decode(value), builder.dialect.encoding));
    const plain = raw`${column} in ${joinSql(
      operands.map((operand) => ValueNode.create(operand)),
      ', ',
      '(',
      ')',
    )}`;
    const columns = source.tableColumns([discriminator]);
    const bySpelling = builder.inList(columns, () => [operands], 'values');
    return builder.unlessSpelt(columns[0], plain, () => bySpelling);
  }
  if (subtypes.some(({ fallback }) => fallback)) return [anyOf([raw`${column} is null`, raw`not (${among(foreign)})`])];
  return [among(subtypes.flatMap(({ values }) => values))];
}

/** With `anywhere`, also in a condition on a relation. */
export function hasCallback(condition: Condition, anywhere = false): boolean {
  if (condition.kind === 'some') return anywhere && hasCallback(condition.condition, anywhere);
  if (condition.kind === 'not') return hasCallback(condition.part, anywhere);
  return 'parts' in condition
    ? condition.parts.some((part) => hasCallback(part, anywhere))
    : condition.kind === 'expression';
}

export function entityRows(builder: StatementBuilder, mapping: Mapping, where?: Condition): EntityRows {
  // A callback names columns as the table does, so it gets a subquery in which no joined table can make them ambiguous.
  const isolated = where !== undefined && hasCallback(where);
  const table = tablesOf(mapping).length > 1 ? joinedTables(builder, mapping) : builder.table(mapping.tables[0]);
  const source = new EntityRows(mapping, isolated ? mapping.tables[0].name : builder.alias(), table);
  source.filters.push(...subtypeFilters(builder, source), ...(where ? [conditionSql(builder, source, where)] : []));
  const read = {
    alias: source.alias,
    table: builder.table(mapping.tables[0]),
    wanted: wantedColumns([], where, []),
    stopsEarly: false,
  };
  builder.reads.push(read);
  const rows = !isolated
    ? source
    : new EntityRows(
        mapping,
        builder.alias(),
        select({ columns: source.everything(), from: source.table, where: source.filters }),
      );
  rows.read = read;
  return rows;
}

/** A relation's target, with the columns that equal its owner's: its own, or those of the junction table. */
export interface RelationTarget {
  readonly source: EntityRows;
  readonly ends: readonly TableColumn[];
  readonly junction?: { readonly table: Sql; readonly on: readonly Sql[] };
}

export function relationTarget(
  builder: StatementBuilder,
  link: Link,
  where?: Condition,
  terms: readonly OrderTerm[] = [],
): RelationTarget {
  const source = entityRows(builder, link.target, where);
  if (source.read)
    source.read.wanted = wantedColumns(
      link.remote.map(({ name }) => name),
      where,
      terms,
    );
  if (!link.junction) return { source, ends: source.tableColumns(link.remote) };
  const { table, from, to } = link.junction;
  const alias = builder.alias();
  const inJunction = (names: readonly string[], side: Mapping, fields: readonly ColumnField[]): TableColumn[] =>
    names.map((name, index) => ({
      entity: side.name,
      field: fields[index],
      table,
      name,
      node: reference(alias, name),
    }));
  const on = builder.links(source.tableColumns(link.remote), inJunction(to, link.target, link.remote));
  const ends = inJunction(from, link.owner, link.local);
  builder.reads.push({ alias, table: builder.table(table), wanted: from, stopsEarly: false });
  return { source, ends, junction: { table: aliased(builder.table(table), alias), on } };
}

export const nodesOf = (tableColumns: readonly TableColumn[]): Sql[] => tableColumns.map(({ node }) => node);

/** The parts of a select that starts from a relation's target. */
export function fromTarget({ source, junction }: RelationTarget): {
  from: Sql;
  joins: ReturnType<typeof join>[];
  where: Sql[];
} {
  const where = [...source.filters];
  return junction
    ? { from: junction.table, joins: [join('InnerJoin', source.table, junction.on)], where }
    : { from: source.table, joins: [], where };
}

/** The joins that lead to a relation's target from the columns of its owner. */
export function joinTarget(
  builder: StatementBuilder,
  type: 'InnerJoin' | 'LeftJoin',
  { source, ends, junction }: RelationTarget,
  owner: readonly TableColumn[],
): ReturnType<typeof join>[] {
  const linked = builder.links(ends, owner);
  if (!junction) return [join(type, source.table, [...linked, ...source.filters])];
  return [join(type, junction.table, linked), join(type, source.table, [...junction.on, ...source.filters])];
}

function conditionSql(builder: StatementBuilder, source: EntityRows, condition: Condition): Sql {
  const nested = (part: Condition): Sql => conditionSql(builder, source, part);
  switch (condition.kind) {
    case 'and': {
      const [twice] = rangedTwice(condition);
      const all = allOf(conjuncts(condition).map(nested));
      return twice ? builder.bounded(source.tableColumns([twice])[0], all) : all;
    }
    case 'or':
      return anyOf(condition.parts.map(nested));
    case 'not':
      if (condition.part.kind === 'null') return builder.isNotNull(source.tableColumns([condition.part.field])[0]);
      return raw`not (${nested(condition.part)})`;
    case 'null':
      return builder.isNull(source.tableColumns([condition.field])[0]);
    case 'expression':
      return raw`(${resolveColumns(condition.node, (field) => source.column(field))})`;
    case 'some': {
      const target = relationTarget(builder, condition.link, condition.condition);
      const parts = fromTarget(target);
      parts.where.push(...builder.links(target.ends, source.tableColumns(condition.link.local)));
      return raw`exists ${select({ columns: [raw`1`], ...parts })}`;
    }
    case 'in':
      return builder.inList(
        source.tableColumns([condition.field]),
        ({ values }) => [[values[condition.value]].flat()],
        'values',
      );
    case 'like':
    case 'ilike':
      return builder.forms.like(
        source.column(condition.field),
        ({ values }) => String(values[condition.value]),
        condition.kind === 'ilike',
      );
    default:
      return builder.compare(source.tableColumns([condition.field])[0], condition.kind, condition.value);
  }
}
