import type { Steps } from '../../support/steps.js';
import type { IndexPartRow, TableName, TableRows } from '../catalog.js';
import {
  fieldOf,
  flag,
  integer,
  literal,
  optionalText,
  qualifiedName,
  type Row,
  type Select,
  text,
} from '../catalog-query.js';
import { WRITE_KINDS, type WriteKind } from '../table-facts.js';
import { postgresDialect } from './basics.js';
import { markedType } from './column-types.js';

// These queries are about the tables `t`, which have an `id` and an `oid`. They avoid EXISTS, which the planner may answer by
// reading all of a catalog.

/** The kinds of statement, as pg_rewrite numbers them. */
const EVENTS: Readonly<Record<WriteKind, string>> = { insert: '3', update: '2', delete: '4' };
/** The same, as bits of a trigger's type. */
const TRIGGERED: Readonly<Record<WriteKind, number>> = { insert: 4, update: 16, delete: 8 };
/** The number of the B-tree access method, which is the same in every database. */
const BTREE = 403;

const PARTITIONS = 'array(select cast(relid as oid) from pg_partition_tree(r.oid))';

const id = integer('t.id');
const TABLE = {
  id,
  // Not every view can be locked.
  isView: flag(`r.relkind = 'v'`),
  hasNamesake: flag('(select count(*) from (select from pg_class o where o.relname = r.relname limit 2) o) > 1'),
  // Its indexes do not cover the rows of a table that inherits from it. A partition may be a foreign table.
  isOrdinary: flag(`0 = (select count(*) from pg_rewrite where ev_class = r.oid) and case r.relkind
    when 'r' then not r.relhassubclass
    when 'p' then 0 = (select count(*) from pg_class where oid = any(${PARTITIONS}) and relkind = 'f') else false end`),
  // An update that moves a row to another partition fires that one's triggers for an insert.
  triggers: integer(`(select coalesce(bit_or(case r.relkind when 'p' then -1 else tgtype end), 0) from pg_trigger
    where tgrelid = any(case r.relkind when 'p' then ${PARTITIONS} else array[r.oid] end) and not tgisinternal)`),
  // A foreign key's action may come back to the row. It has a trigger on the table that it refers to, by which it is found.
  cascades: flag(`0 < (select count(*) from pg_trigger g join pg_constraint c on c.oid = g.tgconstraint
    where g.tgrelid = r.oid and c.confrelid = r.oid and c.confupdtype in ('c', 'n', 'd')
    and not (select indisprimary from pg_index where indexrelid = c.conindid))`),
  // A statement that an INSTEAD rule rewrites has RETURNING only if one of its rules has.
  rewritten: text(`array(select ev_type from pg_rewrite where ev_class = r.oid and ev_type <> '1' group by ev_type
    having bool_or(is_instead) and not bool_or(strpos(cast(ev_action as text), ':returningList (') > 0))`),
};

const COLUMNS = 'join pg_attribute a on a.attrelid = t.oid and a.attnum > 0 and not a.attisdropped';
const COLUMN = {
  id,
  place: integer('a.attnum'),
  name: text('a.attname'),
  type: text('format_type(a.atttypid, a.atttypmod)'),
  typeId: integer('a.atttypid'),
  // From PostgreSQL 18, `attnotnull` is also set by a constraint that is NOT VALID.
  notNull: flag(`a.attnotnull and 0 = (select count(*) from pg_constraint
    where conrelid = a.attrelid and contype = 'n' and not convalidated and conkey[1] = a.attnum)`),
  computed: flag(`a.attgenerated <> ''`),
};
const DEFAULT = '(select pg_get_expr(adbin, adrelid) from pg_attrdef where adrelid = a.attrelid and adnum = a.attnum)';
const DESCRIPTION = {
  default: optionalText(DEFAULT),
  identity: flag(`a.attidentity <> ''`),
  dimensions: integer('a.attndims'),
  comment: optionalText('col_description(t.oid, a.attnum)'),
};
const FOR_WRITES = {
  denied: flag(`not has_column_privilege(t.oid, a.attnum, 'select')`),
  default: optionalText(
    `case when a.atthasdef and (select relhasrules from pg_class where oid = a.attrelid) then ${DEFAULT} end`,
  ),
  alwaysNumbered: flag(`a.attidentity = 'a'`),
  ownSequence: optionalText(`case when a.attidentity <> ''
    then cast(pg_get_serial_sequence(cast(t.oid as text), a.attname) as regclass) end`),
};

const INDEX_PART = {
  id,
  column: optionalText('(select attname from pg_attribute where attrelid = i.indrelid and attnum = p.number)'),
  place: integer('place'),
  primary: flag('i.indisprimary'),
  unique: flag('i.indisunique'),
  partial: flag('i.indpred is not null'),
  // An index that has its NULLs at the other end serves a statement as it stands.
  unsorted: flag(
    `indoption[place - 1] not in (0, 3) or (select relam from pg_class where oid = indexrelid) <> ${BTREE}`,
  ),
};
const FOR_UPSERTS = {
  condition: optionalText('case when i.indisunique then pg_get_expr(i.indpred, i.indrelid) end'),
  // The catalog has this column only from PostgreSQL 15.
  nullsEqual: flag(`i.indisunique and not i.indisprimary and to_jsonb(i) ->> 'indnullsnotdistinct' = 'true'`),
  collation: optionalText(`case when i.indisunique and not i.indisprimary then (select collname from pg_collation c
    where c.oid = i.indcollation[place - 1] and pg_collation_is_visible(c.oid) and (not collisdeterministic or not (select o.collisdeterministic
      from pg_attribute join pg_collation o on o.oid = attcollation where attrelid = i.indrelid and attnum = p.number))) end`),
  noArbiter: flag('i.indisunique and (i.indisexclusion or not i.indimmediate)'),
};
const INDEX_PARTS = `join pg_index i on i.indrelid = t.oid and i.indisvalid
  join unnest(i.indkey) with ordinality p(number, place) on place <= i.indnkeyatts`;

/** The types that a domain, an array or a composite holds. */
const PARTS = `array_remove(array(select atttypid from pg_attribute where attrelid = typrelid and attnum > 0)
  || typbasetype || case when typcategory = 'A' then typelem else 0 end, 0)`;

export const TYPE_SCHEMA = text('(select nspname from pg_namespace where oid = y.typnamespace)');
const TYPE = {
  id: integer('y.oid'),
  name: text('y.typname'),
  base: integer('y.typbasetype'),
  baseType: text('format_type(y.typbasetype, y.typtypmod)'),
  notNull: flag('y.typnotnull'),
  parts: fieldOf((cell) => (String(cell).match(/\d+/g) ?? []).map(Number))(PARTS),
  sort: text('y.typtype'),
  plain: text('format_type(y.oid, -1)'),
  // A base type has an order if an operator `<` is on the search path, or if it passes for a type that has one. That of a geometric
  // type compares sizes. To ask for operator classes instead would take five times as long.
  ordered: flag(`case when typtype <> 'b' or typcategory = 'A' or typname ~ '^(varchar|cidr|reg[a-z]+)$' then true
    when typcategory = 'G' or not pg_type_is_visible(y.oid) then false
    else to_regoperator(format('<(%1$s,%1$s)', format_type(y.oid, -1))) is not null end`),
};

/**
 * The columns' types, and their parts at any depth. Each depth is one row, and the limit tells the planner so. It would otherwise
 * expect so many rows that it compiled the statement, which takes up to a second.
 */
const typesIn = (from: string): string => `from pg_type y where y.oid = any(array(with recursive r(ids) as (
    select array(select distinct a.atttypid ${from} ${COLUMNS})
    union all select array(select unnest(${PARTS}) from pg_type where oid = any(ids)) from (select * from r limit 1) r where ids <> '{}'
  ) select unnest(ids) from r))`;

/** The type under any domains, with what they add. It is `ordered` only if all of its parts are. */
export interface BaseType extends Row<typeof TYPE> {
  readonly schema?: string;
  readonly declared: string;
  /** The type of an array's elements. */
  readonly element?: BaseType;
}

function baseOf(types: ReadonlyMap<number, Omit<BaseType, 'declared'>>, typeId: number, declared: string): BaseType {
  const type = types.get(typeId) as BaseType;
  if (type.base) {
    const under = baseOf(types, type.base, type.baseType);
    return { ...under, notNull: type.notNull || under.notNull };
  }
  const parts = type.parts.map((part) => baseOf(types, part, declared));
  const element = type.sort === 'b' && type.name.startsWith('_') ? parts[0] : undefined;
  return { ...type, declared, element, ordered: type.ordered && parts.every(({ ordered }) => ordered) };
}

interface Relations {
  readonly tables: Row<typeof TABLE>[];
  readonly columns: (Row<typeof COLUMN & Partial<typeof DESCRIPTION & typeof FOR_WRITES>> & { base: BaseType })[];
  readonly indexParts: (IndexPartRow & { id: number })[];
}

/** Reads the tables `t` of a FROM clause, in one statement. */
export function* readRelations(select: Select, from: string, describing: boolean): Steps<Relations> {
  const tables = { fields: TABLE, from: `${from} join pg_class r on r.oid = t.oid` };
  const columns = {
    fields: { ...COLUMN, ...(describing && DESCRIPTION), ...(!describing && FOR_WRITES) },
    from: `${from} ${COLUMNS}`,
  };
  const types = { fields: { ...TYPE, ...(describing && { schema: TYPE_SCHEMA }) }, from: typesIn(from) };
  const name = text(describing ? '(select relname from pg_class where oid = indexrelid)' : 'indexrelid');
  const indexParts = {
    fields: { ...INDEX_PART, ...(!describing && FOR_UPSERTS), name },
    from: `${from} ${INDEX_PARTS}`,
  };
  const rowsOf = yield* select([tables, columns, types, indexParts]);

  const byId = new Map(rowsOf(types).map((type) => [type.id, type]));
  return {
    tables: rowsOf(tables),
    columns: rowsOf(columns).map((column) => ({ ...column, base: baseOf(byId, column.typeId, column.type) })),
    indexParts: rowsOf(indexParts),
  };
}

/** A cast to a domain, or to a type with a length, would cut a value that an assignment refuses. So a column has its base type. */
const storedAs = (base: BaseType, typeId: number): string =>
  markedType(
    base.name.startsWith('timestamp') ? base.declared : base.plain,
    base.sort,
    base.id !== typeId,
    base.ordered,
  );

const sequenceOf = (column: Partial<Row<typeof FOR_WRITES>>): string | undefined =>
  column.ownSequence ?? /nextval\('((?:[^']|'')*)'::regclass/.exec(column.default ?? '')?.[1].replaceAll("''", "'");

export function* readTables(select: Select, wanted: readonly TableName[]): Steps<TableRows[]> {
  // An escape string means the same whatever `standard_conforming_strings` is.
  const names = wanted.map(({ schema, name }) =>
    literal(qualifiedName(postgresDialect, schema, name)).replaceAll('\\', '\\\\'),
  );
  const from = `from (values ${names.map((name, number) => `(${number}, to_regclass(E${name}))`).join(', ')}) t(id, oid)`;
  const { tables, columns, indexParts } = yield* readRelations(select, from, false);

  return wanted.map((_, number): TableRows => {
    const isOwn = (row: { id: number }): boolean => row.id === number;
    const { isView, isOrdinary, triggers = 0, cascades, hasNamesake, rewritten = '' } = tables.find(isOwn) ?? {};
    const triggered = triggers | (cascades ? TRIGGERED.update : 0);
    const returning = WRITE_KINDS.filter((kind) => !rewritten.includes(EVENTS[kind]));
    const own = columns.filter(isOwn).sort((a, b) => a.place - b.place);
    const numbered = returning.includes('insert') ? undefined : own.find(sequenceOf);
    return {
      kind: isView ? 'view' : undefined,
      columns: own.map((column) => ({
        name: column.name,
        type: storedAs(column.base, column.typeId),
        nullable: !column.notNull && !column.base.notNull,
        computed: column.computed,
        alwaysNumbered: column.alwaysNumbered,
        ...(column === numbered && { identity: true, sequence: sequenceOf(column) }),
      })),
      indexParts: indexParts.filter(isOwn),
      returning,
      ordinary: isOrdinary ? WRITE_KINDS.filter((kind) => (triggered & TRIGGERED[kind]) === 0) : undefined,
      denied: own.flatMap(({ name, denied }) => (denied ? name : [])),
      redirects: returning.length < 3,
      hasNamesake,
    };
  });
}
