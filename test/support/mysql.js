// What tests must say in different words to MySQL and to MariaDB.

const BLOCK = 50_000;

/** Numbered from 1 in `k`. With `after`, it is made anew for each row of that table, which keeps the rows of both in order. */
const ordinals = (alias, count, after) =>
  `json_table(concat('[0', repeat(',0', ${count - 1}), ']'${after ? `, left(${after}.k, 0)` : ''}), '$[*]' columns (k for ordinality)) ${alias}`;

/** The numbers from 0 to count - 1, as a table `n` with a column `i`. Many of them are not all made before the first is given. */
export function mysqlNumbers(product, count) {
  if (product === 'mariadb') return `(select seq as i from seq_0_to_${count - 1}) n`;
  if (count <= 2 * BLOCK) return `(select cast(k as signed) - 1 as i from ${ordinals('a', count)}) n`;
  const number = `(cast(a.k as signed) - 1) * ${BLOCK} + cast(b.k as signed) - 1`;
  const tables = `${ordinals('a', Math.ceil(count / BLOCK))}, ${ordinals('b', BLOCK, 'a')}`;
  return `(select ${number} as i from ${tables} where ${number} < ${count}) n`;
}

/** Limits the time of the session's statements. On MySQL only selects obey. */
export const statementTimeout = (product, milliseconds) =>
  product === 'mariadb'
    ? `set max_statement_time = ${milliseconds / 1000}`
    : `set max_execution_time = ${milliseconds}`;

/** MariaDB's default mode, which MySQL needs to be told, since its own takes no zero dates. */
export const ALLOW_ZERO_DATES = `set sql_mode = 'strict_trans_tables,error_for_division_by_zero,no_engine_substitution'`;
