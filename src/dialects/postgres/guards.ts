import { raw, type Sql } from '../sql-nodes.js';
import { GUARD_MARK, type GuardRules, type Sameness } from '../sql-rules.js';
import { isSafeInteger, isUsual, type UsualTypes } from '../usual-types.js';
import { cast } from './casts.js';

const INTEGER = /^(smallint|integer|bigint)$/;
const TEXT = /^(text|character varying|bpchar|(.*\.)?citext|\/\* enum \*\/ anyenum)$/;
const USUAL: UsualTypes = {
  int: INTEGER,
  bigint: INTEGER,
  float: /^(smallint|integer|real|double precision)$/,
  decimal: /^numeric$/,
  text: TEXT,
  enum: TEXT,
  uuid: /^uuid$/,
  boolean: /^boolean$/,
  bytes: /^bytea$/,
  date: /^date$/,
  time: /^time without time zone$/,
  timestamp: /^timestamp.* zone$/,
  json: /^(\/\* as text \*\/ json|jsonb)$/,
};

/** A number in JSON text that JavaScript may not hold: one of 16 digits before its point, or with an exponent. */
const LARGE_IN_JSON = raw`'(^|[:,[])[[:space:]]*-{0,1}([0-9]{16}|[0-9.]+[eE])'`;

const asText = cast('text');
const [LAST, LAST_IN_UTC] = [raw`'9999-12-31 23:59:59.999999'`, raw`'9999-12-31 23:59:59.999999+00'`];

/** The cast is outside the CASE, or the server would try it as it plans. */
const failUnless = (test: Sql): Sql =>
  raw(['cast(case when ', ` then null else '${GUARD_MARK}' end as boolean)`], test);

/** A collation may take different texts for equal. */
const SAME_TEXT: Sameness = { test: (column, value) => raw`${asText(column)} collate "C" = ${value}` };

/** A cast to text would drop the padding. */
const SAME_PADDED: Sameness = {
  test: (column, value) => raw`(${column} is not null and concat(${column}) collate "C" = ${value})`,
};

/** With `extra_float_digits` below 1, a cell is read with fewer digits than it has. */
const SAME_FLOAT: Sameness = {
  test: (cell, value) =>
    raw`((${cell} = ${value} or cast(${asText(cell)} as float8) = ${value}) and ${asText(cell)} <> '-0')`,
  keeps: true,
};

/** A number with more digits than a double is read as another, which JSON does not take for equal. */
const SAME_JSON: Sameness = {
  test: (column, value) =>
    raw`coalesce(${failUnless(raw`(${asText(column)} ~ '(^|[:,[]) *-{0,1}[0-9.]{17}') is not true`)}, ${column} = ${value})`,
  keeps: true,
  mayFail: true,
};

export const guards: GuardRules = {
  samenessOf(column) {
    const { type, scale, exact } = column.type;
    if (!isUsual(USUAL, column)) return undefined;
    if (type === 'text' || type === 'enum') return column.stored?.type === 'bpchar' ? SAME_PADDED : SAME_TEXT;
    if (type === 'json') return column.stored?.type === 'jsonb' ? SAME_JSON : undefined;
    if (type === 'float' && !INTEGER.test(column.stored?.type ?? '')) return SAME_FLOAT;
    // Without a scale, 1.0 and 1.00 are different values.
    if (type === 'decimal') return scale === undefined ? SAME_TEXT : { keeps: true };
    return { keeps: type === 'timestamp' && !exact };
  },
  isReadable(column) {
    const [{ node, stored }, { type, scale, inferred }] = [column, column.type];
    if (!isUsual(USUAL, column)) return undefined;
    switch (type) {
      case 'int':
        return stored?.type === 'bigint' ? isSafeInteger(node) : true;
      case 'float':
        return inferred && !INTEGER.test(stored?.type ?? '') ? isSafeInteger(node) : true;
      case 'decimal':
        // NaN and the infinities do not come to 0.
        return raw(
          [scale === undefined ? '(' : 'round(', scale === undefined ? ') - ' : `, ${scale}) - `, ' = 0'],
          node,
          node,
        );
      case 'date':
      case 'timestamp':
        // The year must have four digits in the session's zone and in UTC.
        return raw`${node} between '0001-01-02' and ${LAST} and ${node} <= ${LAST_IN_UTC} and current_setting('DateStyle') like 'ISO%'`;
      case 'json':
        return raw`${asText(node)} !~ ${LARGE_IN_JSON}`;
      default:
        return true;
    }
  },
  failUnless,
};
