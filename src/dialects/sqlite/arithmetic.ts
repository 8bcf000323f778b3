import type { SqlRules, TypedColumn } from '../sql-rules.js';
import { raw, type Sql } from '../sql-nodes.js';
import { refusal } from './keys.js';

// SQLite adds decimals as doubles, and makes a double of an integer that overflows. So a decimal is added as two integers: its
// whole part, and its fraction in units of the twelfth digit.

const DIGITS = 12;
const UNIT = 10 ** DIGITS;

/** The numeral of the cell `v`. A double is read as its first 15 digits, and a small one would be given an exponent. */
const NUMERAL = `case when typeof(v) <> 'real' then cast(v as text)
  when abs(v) < 1e-4 and round(v, ${DIGITS}) = v then printf('%.${DIGITS}f', v) else printf('%.15g', v) end`;
const FRACTION = `rtrim(substr(t, instr(t || '.', '.') + 1), '0')`;
const IS_ADDABLE = `ltrim(t, '+-') not glob '*[^0-9.]*' and t glob '*[0-9]*' and instr(t || '.', '.') < 20 and length(${FRACTION}) <= ${DIGITS}`;
const TOO_LONG = refusal(`SQLite adds decimals of up to 18 digits before the point and ${DIGITS} after it.`);

const oneLine = (text: string): string => text.replace(/\n */g, ' ');

/** The exact sum, as text, of the column `v` of `rows`. */
function decimalSum(rows: Sql, scale = 0): Sql {
  const parts = `select iif(${IS_ADDABLE}, cast(t as integer), ${TOO_LONG}) as w,
    iif(t like '-%', -1, 1) * cast(substr(${FRACTION} || '${'0'.repeat(DIGITS)}', 1, ${DIGITS}) as integer) as f`;
  const sums = `select coalesce(sum(w) + sum(f) / ${UNIT}, 0) as w, coalesce(sum(f) % ${UNIT}, 0) as f`;
  const borrow = `((w > 0 and f < 0) - (w < 0 and f > 0))`;
  const agreeing = `select w - ${borrow} as w, f + ${borrow} * ${UNIT} as f`;
  const digits = `rtrim(printf('%0${DIGITS}d', abs(f)), '0')`;
  const padded = `${digits} || substr('${'0'.repeat(scale)}', length(${digits}) + 1)`;
  const text = `iif(w < 0 or f < 0, '-', '') || abs(w) || rtrim('.' || ${padded}, '.')`;
  // The offset keeps the numerals from being worked out anew for each use.
  const [start, end] = [
    `(select ${text} from (${agreeing} from (${sums} from (${parts} from (select ${NUMERAL} as t from `,
    ' where v is not null limit -1 offset 0)))))',
  ];
  return raw([oneLine(start), end], rows);
}

function incrementDecimal({ node, type, form }: TypedColumn, amount: Sql): Sql {
  const sum = decimalSum(raw`(select ${node} as v union all select ${amount})`, type.scale);
  const significant = `ltrim(replace(ltrim(iif(instr(s, '.'), rtrim(s, '0'), s), '-'), '.', ''), '0')`;
  const rounded = refusal('SQLite would round the decimal to 15 digits. Store it in a text column.');
  const kept = form.isDouble
    ? raw([`(select iif(length(${significant}) > 15, ${rounded}, s) from (select `, ' as s))'], sum)
    : sum;
  return raw`iif(${node} is null, null, ${kept})`;
}

export const arithmetic: Pick<SqlRules, 'sum' | 'increment'> = {
  sum({ node, type, form }, select) {
    if (type.type === 'decimal') return decimalSum(select(raw`${node} as v`));
    return select(raw`coalesce(sum(${form.key?.(node) ?? node}), 0)`);
  },
  increment(column, amount) {
    const { node, type, stored } = column;
    if (type.type === 'decimal') return incrementDecimal(column, amount);
    if (stored?.type === 'text') return undefined;
    const notANumber = raw([refusal('The cell to increment holds no number.')]);
    const number = raw`iif(typeof(${node}) in ('text', 'blob'), ${notANumber}, ${node})`;
    if (type.type === 'float') return raw`${number} + ${amount}`;
    const overflow = refusal('The increment takes the integer beyond its type.');
    const fits = type.type === 'int' ? `abs(s) <= ${Number.MAX_SAFE_INTEGER}` : `typeof(s) = 'integer'`;
    return raw(
      [`(select iif(s is null or ${fits}, s, ${overflow}) from (select `, ' + cast(', ' as integer) as s))'],
      number,
      amount,
    );
  },
};
