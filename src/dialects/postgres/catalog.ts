import {
  type Catalog,
  type CatalogRules,
  flag,
  FOREIGN_KEY_PART,
  IN_TABLE,
  INDEX_PART,
  modifiersOf,
  optionalText,
  type ReadRows,
  text,
} from '../catalog.js';
import { commonKind } from '../column-kind.js';
import type { ColumnInfo } from '../metadata.js';
import { postgresDialect } from './basics.js';

const USER_SCHEMA = `n.nspname <> 'information_schema' and n.nspname !~ '^pg_'`;
const TABLES = `pg_class t join pg_namespace n on n.oid = t.relnamespace and ${USER_SCHEMA} and t.relkind in ('r', 'p', 'v', 'm', 'f')`;
const TABLE = { schema: 'n.nspname', table: 't.relname' };
const id = 'integer';
const texts = 'texts';

type Resolved = Pick<ColumnInfo, 'baseType' | 'dimensions' | 'precision' | 'scale' | 'enumValues'> & {
  readonly notNull: boolean;
};

async function read(readRows: ReadRows): Promise<Catalog> {
  const [server] = await readRows(
    { version: text, schemas: texts, searchPath: texts },
    {
      version: `split_part(current_setting('server_version'), ' ', 1)`,
      schemas: `array(select nspname from pg_namespace n where ${USER_SCHEMA})`,
      searchPath: 'current_schemas(false)',
    },
    '',
  );
  const types = await readRows(
    {
      id,
      schema: text,
      name: text,
      base: id,
      baseType: optionalText,
      notNull: flag,
      element: id,
      values: 'optional texts',
    },
    {
      id: 'y.oid',
      schema: 'n.nspname',
      name: 'y.typname',
      base: 'y.typbasetype',
      baseType: 'format_type(nullif(y.typbasetype, 0), y.typtypmod)',
      notNull: 'y.typnotnull',
      element: `case when y.typcategory = 'A' and y.typname ~ '^_' then y.typelem else 0 end`,
      values: `case when y.typtype = 'e' then array(select enumlabel from pg_enum where enumtypid = y.oid order by enumsortorder) end`,
    },
    'from pg_type y join pg_namespace n on n.oid = y.typnamespace',
  );
  const tables = await readRows(
    { ...IN_TABLE, id: text, kind: 'table kind', heirs: texts, comment: optionalText },
    {
      ...TABLE,
      kind: `case when t.relispartition then 'partition' when t.relkind in ('v', 'm') then 'view' else 'table' end`,
      id: 'cast(t.oid as text)',
      // A partitioned table's keys and NOT NULL hold for all of its partitions. Those of a table that others inherit from do not.
      heirs: `array(select cast(inhrelid as text) from pg_inherits where inhparent = t.oid and t.relkind <> 'p')`,
      comment: `obj_description(t.oid, 'pg_class')`,
    },
    `from ${TABLES}`,
  );
  const columns = await readRows(
    {
      ...IN_TABLE,
      name: text,
      type: text,
      tableId: text,
      typeId: id,
      dimensions: id,
      notNull: flag,
      default: optionalText,
      identity: flag,
      computed: flag,
      comment: optionalText,
    },
    {
      ...TABLE,
      name: 'a.attname',
      type: 'format_type(a.atttypid, a.atttypmod)',
      tableId: 'cast(t.oid as text)',
      typeId: 'a.atttypid',
      dimensions: 'a.attndims',
      // From PostgreSQL 18, `attnotnull` is also set by a constraint that is NOT VALID.
      notNull: `a.attnotnull and (t.oid, a.attnum) not in (select conrelid, conkey[1] from pg_constraint where contype = 'n' and not convalidated)`,
      default: 'pg_get_expr(d.adbin, d.adrelid)',
      identity: `a.attidentity <> ''`,
      computed: `a.attgenerated <> ''`,
      comment: 'col_description(t.oid, a.attnum)',
    },
    `from ${TABLES} join pg_attribute a on a.attrelid = t.oid and a.attnum > 0 and not a.attisdropped
     left join pg_attrdef d on d.adrelid = t.oid and d.adnum = a.attnum order by t.oid, a.attnum`,
  );
  const indexParts = await readRows(
    INDEX_PART,
    {
      ...TABLE,
      name: 'x.relname',
      column: 'a.attname',
      primary: 'i.indisprimary',
      unique: 'i.indisunique',
      partial: 'i.indpred is not null',
    },
    `from ${TABLES} join pg_index i on i.indrelid = t.oid and i.indisvalid join pg_class x on x.oid = i.indexrelid
     join unnest(i.indkey) with ordinality p(attnum, place) on p.place <= i.indnkeyatts
     left join pg_attribute a on a.attrelid = t.oid and a.attnum = p.attnum order by x.oid, p.place`,
  );
  const foreignKeyParts = await readRows(
    { ...FOREIGN_KEY_PART, period: flag, validated: flag },
    {
      ...TABLE,
      id: 'k.oid',
      name: 'k.conname',
      column: 'a.attname',
      toSchema: 'rn.nspname',
      toTable: 'r.relname',
      toColumn: 'ra.attname',
      // Older servers have no `conperiod`. Only such a key refers to an exclusion index, that of WITHOUT OVERLAPS.
      period: 'exists (select from pg_index where indexrelid = k.conindid and indisexclusion)',
      // One that is NOT ENFORCED is never valid.
      validated: 'k.convalidated',
    },
    `from ${TABLES} join pg_constraint k on k.conrelid = t.oid and k.contype = 'f' and k.conparentid = 0
     join pg_class r on r.oid = k.confrelid join pg_namespace rn on rn.oid = r.relnamespace
     cross join unnest(k.conkey, k.confkey) with ordinality p(own, other, place)
     join pg_attribute a on a.attrelid = t.oid and a.attnum = p.own
     join pg_attribute ra on ra.attrelid = r.oid and ra.attnum = p.other order by k.oid, p.place`,
  );

  const byId = new Map(types.map((type) => [type.id, type]));
  /** Looks through domains and arrays. */
  function resolve(typeId: number, declared: string): Resolved {
    const { schema, name, base, baseType, notNull, element, values } = byId.get(typeId) as (typeof types)[0];
    if (base) {
      const under = resolve(base, baseType ?? '');
      return { ...under, notNull: notNull || under.notNull };
    }
    if (element) {
      const item = resolve(element, declared);
      return { ...item, dimensions: item.dimensions + 1, notNull: false };
    }
    // A user's type may have the name of a built-in one.
    const qualified = schema === 'pg_catalog' || name === 'citext' ? name : `${schema}.${name}`;
    return {
      baseType: qualified,
      dimensions: 0,
      ...modifiersOf(declared),
      enumValues: values ?? undefined,
      notNull: false,
    };
  }

  const heirsOf = new Map(tables.map((table) => [table.id, table.heirs]));
  const lax = new Set(columns.filter(({ notNull }) => !notNull).map(({ tableId, name }) => `${tableId} ${name}`));
  const takesNull = (tableId: string, name: string): boolean =>
    lax.has(`${tableId} ${name}`) || (heirsOf.get(tableId) ?? []).some((heir) => takesNull(heir, name));

  return {
    product: 'PostgreSQL',
    returning: { insert: true, update: true, delete: true },
    ...server,
    enums: types.flatMap(({ schema, name, values }) => (values ? [{ schema, name, values }] : [])),
    tables: tables.map((table) => ({ ...table, inherited: table.heirs.length > 0 })),
    columns: columns.map(({ tableId, typeId, identity, computed, ...column }) => {
      const { notNull: domainNotNull, ...type } = resolve(typeId, column.type);
      return {
        ...column,
        ...type,
        dimensions: Math.max(type.dimensions, column.dimensions),
        nullable: takesNull(tableId, column.name) && !domainNotNull,
        default: column.default ?? undefined,
        generated: computed ? 'computed' : identity || column.default?.startsWith('nextval(') ? 'identity' : undefined,
      };
    }),
    indexParts,
    foreignKeyParts,
  };
}

const NAME_BYTES = 63;

/** A long name is cut short, at the end of a character. */
export function sameName(stored: string, written: string): boolean {
  if (stored === written || !written.startsWith(stored)) return stored === written;
  const kept = new TextEncoder().encodeInto(written, new Uint8Array(NAME_BYTES)).read;
  return written.slice(0, kept) === stored;
}

export const postgresCatalog: CatalogRules = {
  read,
  identifierLength: NAME_BYTES,
  sameTable: sameName,
  sameColumn: sameName,
  kindOf: commonKind,
  allTypesAsText: true,
  arrays: postgresDialect.encoding.arrays,
  namedEnums: true,
  looseTypes: false,
  isInSessionZone: () => false,
  alsoFits: ({ baseType }) => (baseType === 'money' ? ['decimal'] : []),
};
