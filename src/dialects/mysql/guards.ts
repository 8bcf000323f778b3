import { raw, type Sql } from '../sql-nodes.js';
import { GUARD_MARK, type GuardRules } from '../sql-rules.js';
import { isSafeInteger, isUsual, type UsualTypes } from '../usual-types.js';
import { asText, WHOLE } from './casts.js';
import { refusing } from './refusals.js';

const INTEGER = /^(tiny|small|medium|big)?int\b(?!.*zerofill)/;
const TEXT = /^((var)?char|(tiny|medium|long)?text|enum)\b/;
const USUAL: UsualTypes = {
  int: INTEGER,
  bigint: INTEGER,
  float: /^(double|(tiny|small|medium)?int\b(?!.*zerofill).*)$/,
  decimal: /^decimal\b(?!.*zerofill)/,
  text: TEXT,
  enum: TEXT,
  uuid: /^(uuid|(var)?char\(\d+\))$/,
  boolean: /^tinyint\b(?!.*zerofill)/,
  bytes: /^(varbinary|(tiny|medium|long)?blob)\b/,
  date: /^date$/,
  time: /^time\b/,
  timestamp: /^(datetime|timestamp)\b/,
  json: /^(json|longtext)$/,
};

/** No collation applies to these. */
const bytesOf = (text: Sql): Sql => raw`cast(convert(${text} using utf8mb4) as binary)`;

export const guards: GuardRules = {
  samenessOf(column) {
    const [{ type, exact }, { type: stored = '' } = {}] = [column.type, column.stored];
    if (!isUsual(USUAL, column) || type === 'json') return undefined;
    if (type === 'text' || type === 'enum') return { test: (cell, value) => raw`${bytesOf(cell)} = ${bytesOf(value)}` };
    if (stored === 'double') return { test: (cell, value) => raw`(${cell} = ${value} and ${asText(cell)} <> '-0')` };
    // A number is bound as a double.
    if (type === 'int' || type === 'bigint') return { inCase: WHOLE };
    const isFiner = type === 'timestamp' && !exact && /\([4-6]\)/.test(stored);
    // To keep a TIMESTAMP, a CASE would take it through local time.
    return isFiner && stored.startsWith('timestamp') ? undefined : { keeps: isFiner || column.form.spelt };
  },
  isReadable(column) {
    const [{ node, form }, { type, scale, inferred }, { type: stored = '' } = {}] = [
      column,
      column.type,
      column.stored,
    ];
    if (!isUsual(USUAL, column)) return undefined;
    switch (type) {
      case 'int':
        return stored.startsWith('bigint') ? isSafeInteger(node) : true;
      case 'float':
        return inferred && stored === 'double' ? isSafeInteger(node) : true;
      case 'decimal':
        return scale === undefined ? true : raw(['round(', `, ${scale}) = `, ''], node, node);
      case 'uuid':
        return form.spelt
          ? raw`${node} regexp '^[0-9a-fA-F]{8}(-{0,1}[0-9a-fA-F]{4}){3}-{0,1}[0-9a-fA-F]{12}$' and ${node} not regexp '[[:space:]]'`
          : true;
      case 'boolean':
        return raw`${node} in (0, 1)`;
      case 'date':
      case 'timestamp':
        return raw`year(${node}) > 0 and day(${node}) between 1 and day(last_day(${node}))`;
      case 'time':
        return raw`time_to_sec(${node}) between 0 and 86399.999999 and ${asText(node)} not like '-%'`;
      // MariaDB takes more for valid than JSON does.
      case 'json':
        return undefined;
      default:
        return true;
    }
  },
  failUnless: (test) => raw(refusing(GUARD_MARK), raw`(${test}) is not true`, raw`null`),
};
