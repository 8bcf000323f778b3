import type { ValueType } from '../../support/column-type.js';
import { epochText, type Instant } from '../../support/instant.js';
import { elementText } from '../../support/parameter-text.js';
import {
  asOffsetTableSees,
  BYTES_IN_TEXT,
  type ColumnForm,
  type Comparer,
  epochMillisecond,
  timeKey,
  uuidInText,
} from '../column-form.js';
import { joinSql, raw, type Sql } from '../sql-nodes.js';
import { cast, through } from './casts.js';
import { instantText } from './time-forms.js';

// Values of other types that are stored in a column of text.

function instantInText(type: ValueType, column: Sql): Sql {
  // The server would round the digits that it cannot keep.
  const text = raw`regexp_replace(${column}, '([.][0-9]{6})[0-9]+', '\\1')`;
  // The server's table of zones may differ from the one that reads the value.
  const table = type.wallOffsets?.() ?? [{ from: 0, offset: 0 }];
  const wall = raw`cast(${text} as timestamp)`;
  const [offsets, changes] = [table.map(({ offset }) => offset), table.slice(1).map(({ from }) => from)];
  const search = [
    `(array[${offsets.join()}])[1 + width_bucket(cast(floor(extract(epoch from `,
    `)) as bigint), cast('{${changes.join()}}' as bigint[]))]`,
  ];
  const offset = table.length === 1 ? raw([String(offsets[0])]) : raw(search, wall);
  const hasOffset = raw`${column} ~* ':[0-9][0-9]([.][0-9]+)? ?(z|utc|[+-][0-9:]+)( bc)?$'`;
  return raw`case when ${hasOffset} then cast(${text} as timestamptz) else (${wall} - ${offset} * interval '1 second') at time zone 'UTC' end`;
}

function timestampInText(type: ValueType, text: (column: Sql) => Sql): ColumnForm {
  const { unit, exact } = type;
  const instant = (column: Sql): Sql => instantInText(type, text(column));
  if (!unit) {
    const form = {
      key: instant,
      parameter: (value: Instant) => instantText(asOffsetTableSees(value, type)),
      value: through('timestamptz'),
    };
    return {
      ...form,
      list: exact ? undefined : { ...form, key: (column) => raw`date_trunc('milliseconds', ${instant(column)})` },
    };
  }
  const factor = raw([unit === 'seconds' ? '1' : '1000']);
  const key = (column: Sql): Sql =>
    raw`case when ${text(column)} ~ '^[0-9]{4,}-[0-9][0-9]-' then cast(extract(epoch from ${instant(column)}) as numeric) * ${factor} else cast(${text(column)} as numeric) end`;
  const list: Comparer = { key: (column) => epochMillisecond(key(column), unit), parameter: ({ ms }: Instant) => ms };
  return { key, parameter: (value: Instant) => epochText(value, unit), list: exact ? undefined : list };
}

/** A value of another type in a column of text, or of an enum. */
export function formInText(type: ValueType, text: (column: Sql) => Sql): ColumnForm {
  const as = (name: string): ColumnForm => ({ key: (column) => cast(name)(text(column)), value: through(name) });
  switch (type.type) {
    case 'float':
      return { ...as('float8'), parameter: elementText };
    case 'boolean':
      return as('boolean');
    case 'date':
      return { key: (column) => raw`cast(left(${text(column)}, 10) as date)`, value: through('date') };
    case 'time':
      return {
        key: (column) =>
          raw`${timeKey(text(column), raw`${text(column)} || ':00'`, raw`rtrim(rtrim(${text(column)}, '0'), '.')`)} collate "C"`,
      };
    case 'timestamp':
      return timestampInText(type, text);
    case 'uuid':
      return uuidInText(type, text, (parts) => joinSql(parts, ' || '));
    case 'bytes':
      return BYTES_IN_TEXT;
    default:
      return as('numeric');
  }
}
