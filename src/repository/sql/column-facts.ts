import type { ColumnForm, Comparer } from '../../dialects/column-form.js';
import { raw, type Sql } from '../../dialects/sql-nodes.js';
import type { StoredColumn } from '../../dialects/table-facts.js';
import type { Codec } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import type { ColumnField } from '../../mapping/mapping.js';
import type { PlanContext } from '../kysely/shape.js';

/** How a column is stored, and the form that follows for its mapping. */
export interface ColumnFacts {
  /** Undefined if no table holds it, or the column is not known. */
  readonly stored: StoredColumn | undefined;
  readonly form: ColumnForm;
}

type Place = Pick<ColumnField, 'table' | 'name' | 'codec' | 'zeroDateIsNull'>;

/** For a column that is read or written. */
export function columnFacts(
  { rules, route, facts }: PlanContext,
  place: Place,
  codec = storageOf(place.codec),
): ColumnFacts {
  const stored = facts.column(place.table, place.name);
  const form = rules.formOf(codec, stored, route.own);
  return { stored, form: place.zeroDateIsNull ? withZeroAsNull(form, stored) : form };
}

/** For a column that is compared or sorted, where an odd cell in its sample rules out the forms that an index can serve. */
export function comparedFacts(context: PlanContext, place: Place, codec: Codec = storageOf(place.codec)): ColumnFacts {
  const { stored, form } = columnFacts(context, place, codec);
  const isSampled = codec.type === 'uuid' ? !codec.irregular : codec.type === 'timestamp' && form.bound;
  const sample = isSampled ? context.facts.sample(place.table, place.name, codec) : undefined;
  if (sample?.mixed) return columnFacts(context, place, { ...codec, irregular: true });
  if (!sample?.unreadable) return { stored, form };
  // A bound would pass over the cells that a comparison must refuse.
  return { stored, form: { ...form, bound: undefined, list: form.list && { ...form.list, bound: undefined } } };
}

const isZeroText = (column: Sql): Sql => raw`substr(${column}, 1, 10) = '0000-00-00'`;

/** The form of a column whose zero dates are read as null, and so must compare as NULL does. */
export function withZeroAsNull(form: ColumnForm, stored: StoredColumn | undefined): ColumnForm {
  const isZero = form.isZeroDate ?? (form.spelt ? isZeroText : undefined);
  if (!isZero) return form;
  const isRequired = stored !== undefined && !stored.nullable;
  function nulled({ key, bound, ...rest }: Comparer, isZeroDate: (column: Sql) => Sql): Comparer {
    return {
      ...rest,
      key: (column) => raw`case when ${isZeroDate(column)} then null else ${key?.(column) ?? column} end`,
      shortcut: key ? undefined : (column, test) => raw`(${test(column)} or ${isZeroDate(column)})`,
      bound: bound && ((column, end, value) => raw`(${bound(column, end, value)} or ${isZeroDate(column)})`),
    };
  }
  return {
    ...form,
    ...nulled(form, isZero),
    equality: form.equality && nulled(form.equality, isZero),
    list: form.list && nulled(form.list, isZero),
    cells: form.cells && !form.spelt ? nulled(form.cells, isZero) : form.cells,
    isZeroDate: isZero,
    regions: undefined,
    // Converting a zero date gives NULL, which such a column would refuse or replace.
    assigned:
      form.assigned && isRequired
        ? [`coalesce(${form.assigned[0]}`, `${form.assigned[1]}, '0000-00-00')`]
        : form.assigned,
    // Zero sorts first, as NULL does, but the two are no tie.
    sortsBare: !form.spelt && isRequired,
  };
}
