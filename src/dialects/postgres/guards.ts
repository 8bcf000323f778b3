import { raw, type Sql } from '../sql-nodes.js';
import { GUARD_MARK, type GuardRules, type Sameness } from '../sql-rules.js';
import { isSafeInteger, isUsual, LARGE_IN_JSON, type UsualTypes } from '../usual-types.js';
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

const asText = cast('text');

/** The cast is outside the CASE, or the server would try it as it plans. */
const failUnless = (test: Sql): Sql =>
  raw(['cast(case when ', ` then null else '${GUARD_MARK}' end as boolean)`], test);

/** A collation may take different texts for equal. */
const SAME_TEXT: Sameness = { test: (column, value) => raw`${asText(column)} collate "C" = ${value}` };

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
    if (type === 'text' || type === 'enum') return SAME_TEXT;
    if (type === 'json') return column.stored?.type === 'jsonb' ? SAME_JSON : undefined;
    if (type === 'float' && !INTEGER.test(column.stored?.type ?? ''))
      return { test: (cell, value) => raw`(${cell} = ${value} and ${asText(cell)} <> '-0')` };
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
        return raw`${node} between '0001-01-02' and '9999-12-31 23:59:59.999999'`;
      case 'json':
        return raw`${asText(node)} !~ ${LARGE_IN_JSON}`;
      default:
        return true;
    }
  },
  failUnless,
};
