import { cellText } from '../../support/parameter-text.js';
import type { Lookup, StoredTable } from '../lookups.js';
import { raw } from '../sql-nodes.js';
import { sameName } from './catalog.js';
import { oidOf } from './table-writes.js';

// A stored type here is the base type as SQL names it, such as `timestamp(3) without time zone`. If it is not compared plainly, a
// comment before it says how.

/**
 * - `as text`: it has no order, or its text does not lead back to it. No list of arrays can be bound either.
 * - `as its enum`: no operator takes a domain over an enum.
 * - `with a typed parameter`: the server would take a bare one for an anonymous record, or for the number of an object.
 */
type Comparison = 'enum' | 'as text' | 'as its enum' | 'with a typed parameter';

export interface StoredType {
  /** It has no precision, which in a cast would round a bound. */
  readonly name: string;
  readonly precision: number | undefined;
  readonly comparison: Comparison | undefined;
}

export function parseType(stored: string): StoredType {
  const [, comparison, type] = /^(?:\/\* ([a-z ]+) \*\/ )?(.*)$/s.exec(stored) ?? [];
  const precision = /^timestamp\((\d)\)/.exec(type)?.[1];
  return {
    name: precision ? type.replace(`(${precision})`, '') : type,
    precision: precision ? Number(precision) : undefined,
    comparison: comparison as Comparison | undefined,
  };
}

/** A function or an operator is printed without its arguments, and a text search query without its grouping. */
const AMBIGUOUS = /^(regproc|regoper|tsquery)$/;
const ARRAY = /\[\]$|^int2vector$/;
const OBJECT_NAME = /^reg(class|collation|config|dictionary|namespace|operator|procedure|role|type)$/;

function comparisonOf(type: string, sort: string, isDomain: boolean, isOrdered: boolean): Comparison | undefined {
  if (sort === 'e') return isDomain ? 'as its enum' : 'enum';
  if (!isOrdered || ARRAY.test(type) || AMBIGUOUS.test(type)) return 'as text';
  return sort === 'c' || OBJECT_NAME.test(type) ? 'with a typed parameter' : undefined;
}

/**
 * A base type has an order if an operator `<` is on the search path, or if it passes for a type that has one. That of a geometric
 * type compares sizes. To ask for operator classes instead would make the lookup five times as slow.
 */
const HAS_ORDER = raw`case when typtype <> 'b' or typcategory = 'A' or typname ~ '^(varchar|cidr|reg[a-z]+)$' then true
  when typcategory = 'G' or not pg_type_is_visible(type) then false
  else to_regoperator(format('<(%1$s,%1$s)', format_type(type, -1))) is not null end`;

export const columnTypes: Lookup<StoredTable> = {
  // A cast to a domain, or to a type with a length, would cut a value that an assignment refuses. So a column's row has its base
  // type. A composite has further rows, for the types of its parts at any depth.
  sql: (table) =>
    raw`with recursive c(name, type, modifier, required, computed, kind, domain, part) as (
        select attname, atttypid, atttypmod, attnotnull, attgenerated <> '', relkind, false, false from pg_attribute join pg_class r on r.oid = attrelid
        where attrelid = ${oidOf(table)} and attnum > 0 and not attisdropped
        union all select name, coalesce(atttypid, nullif(typbasetype, 0), typelem), typtypmod, required or typnotnull, computed, kind, true, part or typtype = 'c'
        from c join pg_type t on t.oid = type and (typtype in ('c', 'd') or part and typcategory = 'A') left join pg_attribute on attrelid = typrelid and attnum > 0
      ) select cast(name as text) as name, format_type(type, case when typname like 'timestamp%' then modifier else -1 end) as type,
        cast(typtype as text) as sort, cast(required as text) as required, cast(computed as text) as computed, cast(kind as text) as kind,
        cast(domain as text) as domain, cast(part as text) as part, cast(${HAS_ORDER} as text) as ordered
      from c join pg_type t on t.oid = type and typtype <> 'd'`,
  read(rows) {
    const types = rows.map((row) => {
      const [name, type, sort, required, computed, kind, domain, part, ordered] = row.map(cellText);
      return { name, type, sort, required, computed, kind, domain, part, ordered };
    });
    const unordered = new Set(types.flatMap(({ name, ordered }) => (ordered === 'true' ? [] : name)));
    const columns = types
      .filter(({ part }) => part === 'false')
      .map(({ name, type, sort, required, computed, domain }) => {
        const comparison = comparisonOf(type, sort, domain === 'true', !unordered.has(name));
        const marked = comparison ? `/* ${comparison} */ ${type}` : type;
        return { name, stored: { type: marked, nullable: required === 'false', computed: computed === 'true' } };
      });
    // Not every view can be locked.
    const lock = types[0]?.kind === 'v' ? undefined : raw`for no key update`;
    return { column: (wanted) => columns.find(({ name }) => sameName(name, wanted))?.stored, lock };
  },
};
