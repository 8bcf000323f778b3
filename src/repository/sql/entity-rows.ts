import { type JoinNode, TableNode } from 'kysely';
import { carrying, raw, type Sql } from '../../dialects/sql-nodes.js';
import { hierarchyOf, tablesOf, variantsOf } from '../../mapping/hierarchy.js';
import type { Link } from '../../mapping/link.js';
import { type ColumnField, columnsOf, type Mapping, type TableName } from '../../mapping/mapping.js';
import { aliased, equalities, join, reference, select } from '../kysely/nodes.js';
import type { TableRead } from '../kysely/statement.js';
import { conjuncts, hasCallback } from '../request/condition-parts.js';
import type { Condition } from '../request/condition.js';
import { isDerived, type Related } from '../request/derived.js';
import type { OrderTerm } from '../request/order.js';
import type { TableColumn } from './comparisons.js';
import { conditionSql, subtypeFilters } from './conditions.js';
import { derivedColumn, joinToOne } from './derived-columns.js';
import { wantedColumns } from './index-use.js';
import { linkedTable, linkTests } from './links.js';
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
  /** The condition that its rows meet. */
  where: Condition | undefined;
  /** Each row's place within its parent, if they are ranked. It keeps their order where a column may not: MariaDB makes text of an ENUM. */
  rank: Sql | undefined;
  /** For advice on indexes. */
  read: TableRead | undefined;
  readonly #builder: StatementBuilder;
  readonly #isSubquery: boolean;
  readonly #stored: readonly ColumnField[];
  readonly #derived = new Map<ColumnField, TableColumn>();
  readonly #sortedBy = new Map<Link, EntityRows>();

  constructor(builder: StatementBuilder, mapping: Mapping, alias: string, table: Sql) {
    this.#builder = builder;
    this.mapping = mapping;
    this.alias = alias;
    this.table = aliased(table, alias);
    this.#stored = storedColumns(mapping);
    this.#isSubquery = !TableNode.is(table);
  }

  /** Joined tables may repeat a column's name, so theirs are numbered. */
  nameOf(field: ColumnField): string {
    return field.table.joined ? `rowplan_${this.#stored.indexOf(field)}` : field.name;
  }

  /** What a subquery calls the value that it selects beside a column. */
  #carriedName({ table, name, codec }: ColumnField): string {
    const isSame = (field: ColumnField): boolean =>
      field.table === table && field.name === name && field.codec === codec;
    return `rowplan_beside_${this.#stored.findIndex(isSame)}`;
  }

  column(field: ColumnField): Sql {
    const column = reference(this.alias, this.nameOf(field));
    return this.#isSubquery ? carrying(column, reference(this.alias, this.#carriedName(field))) : column;
  }

  columns(fields: readonly ColumnField[]): Sql[] {
    return fields.map((field) => this.column(field));
  }

  tableColumn(field: ColumnField): TableColumn {
    if (!isDerived(field))
      return { entity: this.mapping.name, field, table: field.table, name: field.name, node: this.column(field) };
    const column = this.#derived.get(field) ?? derivedColumn(this.#builder, this, field);
    this.#derived.set(field, column);
    return column;
  }

  tableColumns(fields: readonly ColumnField[]): TableColumn[] {
    return fields.map((field) => this.tableColumn(field));
  }

  /** Its filters, written anew for what the builder knows of the rows now. */
  writeFilters(): Sql[] {
    const [builder, { where }] = [this.#builder, this];
    return [...subtypeFilters(builder, this, this.mapping), ...(where ? [conditionSql(builder, this, where)] : [])];
  }

  /** Joins the to-ones that these terms sort by. Call it before their columns are used, which are otherwise subqueries. */
  joinsFor(terms: readonly Pick<OrderTerm, 'field'>[]): JoinNode[] {
    return terms.flatMap(({ field }) => {
      if (this.#builder.building.locks || !isDerived(field) || field.derivation.kind !== 'to one') return [];
      const { derivation } = field;
      const known = this.#sortedBy.get(derivation.link);
      const joined = known ? { target: known, joins: [] } : joinToOne(this.#builder, this, derivation);
      if (!joined) return [];
      this.#sortedBy.set(derivation.link, joined.target);
      const further = joined.target.joinsFor([{ field: derivation.of }]);
      this.#derived.set(field, { ...joined.target.tableColumn(derivation.of), entity: this.mapping.name, field });
      return [...joined.joins, ...further];
    });
  }

  /** The select list of a subquery that stands in for this source. `columnOf` is for one that is made of other tables. */
  everything(columnOf?: (field: ColumnField) => Sql): Sql[] {
    const selected = new Map<string, Sql>();
    // Several properties may have one column.
    const fields = new Map(this.#stored.map((field) => [`${this.nameOf(field)} ${this.#carriedName(field)}`, field]));
    for (const field of fields.values()) {
      const [name, node] = [this.nameOf(field), columnOf?.(field) ?? this.column(field)];
      const before = selected.get(name) ?? (columnOf ? aliased(node, name) : node);
      selected.set(
        name,
        this.#builder.passedOn({ ...this.tableColumn(field), node }, before, this.#carriedName(field)),
      );
    }
    return [...selected.values()];
  }

  order(terms: readonly OrderTerm[], isAlone = false): Sql[] {
    return terms.flatMap((term) =>
      this.#builder.orderBy(this.tableColumn(term.field), term, isAlone && !this.#isSubquery),
    );
  }
}

/** The tables of a joined hierarchy, as one. */
function joinedTables(builder: StatementBuilder, mapping: Mapping): Sql {
  const tables = tablesOf(mapping);
  const aliases = tables.map(() => builder.alias());
  const column = (field: ColumnField): Sql => reference(aliases[tables.indexOf(field.table)], field.name);
  // With a discriminator, a missing row is an error to report, not a row to skip.
  const required = hierarchyOf(mapping)?.discriminator ? [] : mapping.tables;
  return select({
    columns: new EntityRows(builder, mapping, '', raw``).everything(column),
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

const tableOf = (builder: StatementBuilder, mapping: Mapping): Sql =>
  tablesOf(mapping).length > 1 ? joinedTables(builder, mapping) : builder.table(mapping.tables[0]);

/** For a statement that joins nothing to them, and gives them this alias. */
export function rowsNamed(builder: StatementBuilder, mapping: Mapping, alias: string, where?: Condition): EntityRows {
  const source = new EntityRows(builder, mapping, builder.named(alias), tableOf(builder, mapping));
  source.where = where;
  source.filters.push(...source.writeFilters());
  return source;
}

/** With `alone`, nothing will be joined to them. */
export function entityRows(builder: StatementBuilder, mapping: Mapping, where?: Condition, alone = false): EntityRows {
  // A callback names columns as the table does, so it gets a subquery in which no joined table can make them ambiguous.
  const byName = where !== undefined && hasCallback(where);
  const source = rowsNamed(builder, mapping, byName ? mapping.tables[0].name : builder.alias(), where);
  const read = {
    alias: source.alias,
    table: mapping.tables[0],
    wanted: wantedColumns([], where, []),
    stopsEarly: false,
  };
  builder.reads.push(read);
  const rows =
    !byName || alone
      ? source
      : new EntityRows(
          builder,
          mapping,
          builder.alias(),
          select({ columns: source.everything(), from: source.table, where: source.filters }),
        );
  rows.read = read;
  rows.where = where;
  return rows;
}

/** A relation's target, with the columns that equal its owner's: its own, or those of the junction table. */
export interface RelationTarget {
  readonly source: EntityRows;
  readonly ends: readonly TableColumn[];
  readonly junction?: { readonly table: Sql; readonly on: readonly Sql[] };
}

/** A junction table, or those of its rows that are within the scopes of the entities that map it. */
function junctionRows(builder: StatementBuilder, table: TableName, where: Condition | undefined): Sql {
  const filters = conjuncts(where).flatMap((part) =>
    part.kind === 'junction' ? rowsNamed(builder, part.mapping, table.name, part.condition).filters : [],
  );
  if (filters.length === 0) return builder.table(table);
  return select({ columns: [raw`*`], from: aliased(builder.table(table), table.name), where: filters });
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
  const on = linkTests(builder, source.tableColumns(link.remote), inJunction(to, link.target, link.remote));
  const ends = inJunction(from, link.owner, link.local);
  builder.reads.push({ alias, table, wanted: from, stopsEarly: false });
  return { source, ends, junction: { table: aliased(junctionRows(builder, table, where), alias), on } };
}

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
  const first = junction?.table ?? source.table;
  // An engine may turn an inner join round, and so needs no help with it.
  const { table, tests } =
    type === 'LeftJoin'
      ? linkedTable(builder, first, ends, owner)
      : { table: first, tests: linkTests(builder, ends, owner) };
  if (!junction) return [join(type, table, [...tests, ...source.filters])];
  return [join(type, table, tests), join(type, source.table, [...junction.on, ...source.filters])];
}

/** The parts of a select of the rows that a relation leads to from the current row of `owner`. */
export function relatedRows(
  builder: StatementBuilder,
  owner: EntityRows,
  { link, condition }: Related,
): { source: EntityRows } & ReturnType<typeof fromTarget> {
  const target = relationTarget(builder, link, condition);
  const { from, joins, where } = fromTarget(target);
  const { table, tests } = linkedTable(builder, from, target.ends, owner.tableColumns(link.local));
  return { source: target.source, from: table, joins, where: [...where, ...tests] };
}
