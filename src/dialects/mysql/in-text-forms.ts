import type { ValueType } from '../../support/column-type.js';
import type { Instant } from '../../support/instant.js';
import { asOffsetTableSees, type ColumnForm, timeKey, uuidInText } from '../column-form.js';
import { joinSql, raw, type Sql } from '../sql-nodes.js';
import { asDouble, decimalOf } from './casts.js';
import { labelsOf } from './catalog.js';
import { decimalInText } from './decimal-forms.js';
import { clockText, epochForm, millisecondOf } from './time-forms.js';

// Values of other types that are stored in a column of text.

/** The instant of a timestamp in text, as a DATETIME in UTC. */
function instantInText({ wallOffsets }: ValueType, text: Sql): Sql {
  const local = raw`cast(replace(upper(regexp_substr(${text}, '^.{10}(.[0-9]{2}:[0-9]{2}(:[0-9]{2}([.][0-9]{1,6}){0,1}){0,1}){0,1}')), 'T', ' ') as datetime(6))`;
  const zone = raw`replace(regexp_substr(substr(${text}, 17), '[-+ZzU].*'), ':', '')`;
  const given = raw`if(${zone} regexp '^[-+]', concat(left(${zone}, 1), 1) * time_to_sec(rpad(substr(${zone}, 2), 6, '0') + 0), 0)`;
  const table = wallOffsets?.() ?? [{ from: 0, offset: 0 }];
  const search = [
    `elt(interval(timestampdiff(second, '1970-01-01', `,
    `), ${table
      .slice(1)
      .map(({ from }) => from)
      .join(', ')}) + 1, ${table.map(({ offset }) => offset).join(', ')})`,
  ];
  const assumed = table.length === 1 ? raw([String(table[0].offset)]) : raw(search, local);
  return raw`(${local} - interval if(${zone} <> '', ${given}, ${assumed}) second)`;
}

function timestampInText(type: ValueType, text: (column: Sql) => Sql): ColumnForm {
  const instant = (column: Sql): Sql => instantInText(type, text(column));
  if (type.unit) {
    const divisor = raw([type.unit === 'seconds' ? '0.000001' : '0.001']);
    const key = (column: Sql): Sql =>
      raw`if(${text(column)} regexp '^[0-9]{4}-[0-9]{2}-', timestampdiff(microsecond, '1970-01-01', ${instant(column)}) * ${divisor}, cast(${text(column)} as decimal(50, 20)))`;
    return epochForm(type, 'decimal', key);
  }
  const parameter = (value: Instant): string => clockText(asOffsetTableSees(value, type));
  return {
    key: instant,
    parameter,
    list: type.exact ? undefined : { key: (column) => millisecondOf(instant(column)), parameter },
  };
}

/** A value of another type in a column of text. */
export function formInText(type: ValueType, text: (column: Sql) => Sql): ColumnForm {
  switch (type.type) {
    case 'float':
      // It has no infinity, and would take the word for 0.
      return {
        key: (column) =>
          raw`case ${text(column)} when 'Infinity' then 1.7976931348623155e308 when '-Infinity' then -1.7976931348623155e308 when 'NaN' then 1.7976931348623157e308 else ${asDouble(text(column))} end`,
      };
    case 'boolean':
      return {
        key: (column) =>
          raw`case when lower(${text(column)}) in ('1', 't', 'true') or hex(${text(column)}) = '01' then 1 when lower(${text(column)}) in ('0', 'f', 'false') or hex(${text(column)}) = '00' then 0 end`,
      };
    case 'date':
      return { key: (column) => raw`left(${text(column)}, 10)`, joinKey: (column) => raw`left(${text(column)}, 10)` };
    case 'time':
      return {
        key: (column) =>
          timeKey(
            text(column),
            raw`concat(${text(column)}, ':00')`,
            raw`trim(trailing '.' from trim(trailing '0' from ${text(column)}))`,
          ),
      };
    case 'timestamp':
      return timestampInText(type, text);
    case 'uuid':
      return uuidInText(type, text, (parts) => joinSql(parts, ', ', 'concat(', ')'));
    case 'decimal':
      return decimalInText(text);
    default:
      return { key: (column) => raw(decimalOf(0), text(column)), value: decimalOf(0) };
  }
}

/** A number written to an ENUM would pick a label by position, so a boolean gets the label that means it. */
export function booleanLabel(stored: string): (parameter: unknown) => string {
  const isTrue = (text: string): boolean => /^(1|t|true)$/i.test(text);
  const labels = stored.startsWith('enum')
    ? labelsOf(stored).filter((label) => isTrue(label) || /^(0|f|false)$/i.test(label))
    : [];
  return (parameter) => {
    const text = String(parameter);
    return labels.includes(text) ? text : (labels.find((label) => isTrue(label) === isTrue(text)) ?? text);
  };
}
