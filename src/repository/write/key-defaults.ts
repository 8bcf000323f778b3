import { joinSql, raw } from '../../dialects/sql-nodes.js';
import type { ColumnField } from '../../mapping/mapping.js';
import type { Steps } from '../../support/steps.js';
import { aliased, name, select } from '../kysely/nodes.js';
import type { Row } from '../request/row.js';
import { StatementBuilder } from '../sql/statement-builder.js';
import { outputsOf } from '../sql/write-statements.js';
import { insertReturns } from './privileges.js';
import { columnReader } from './returned-rows.js';
import type { Writing } from './writing.js';

function* evaluate(writing: Writing, field: ColumnField, expression: string, count: number): Steps<unknown[]> {
  const reader = columnReader(writing, [field]);
  const statement = writing.planned(
    `defaults ${count} ${field.path}`,
    (context) => {
      const builder = new StatementBuilder(context);
      const one = raw`select ${aliased(raw([expression]), field.name)}`;
      const all = joinSql(Array<typeof one>(count).fill(one), ' union all ');
      const from = raw`(${all}) as ${name('defaults')}`;
      return builder.statement(select({ columns: outputsOf(builder, reader.plan), from, where: [] }));
    },
    count,
  );
  return (yield* writing.run(statement, { values: [] })).rows.map((row) => reader.cells(row, [field])[0]);
}

/** With no RETURNING, nothing tells what key a default has made. So the database is asked first, and the rows are given its answers. */
export function* fillKeyDefaults(writing: Writing, rows: readonly Row[]): Steps<void> {
  const { mapping, session } = writing;
  const { rules } = session;
  if (insertReturns(writing, mapping.tables[0])) return;
  for (const field of mapping.key) {
    const declared = writing.facts.column(field.table, field.name)?.defaultExpression;
    const expression = declared && rules.keyDefault(declared);
    if (!expression) continue;
    const lacking = rows.filter((row) => !row.has(field));
    for (let start = 0; start < lacking.length; start += rules.limits.rows) {
      const batch = lacking.slice(start, start + rules.limits.rows);
      const cells = yield* evaluate(writing, field, expression, batch.length);
      batch.forEach((row, index) => row.set(field, cells[index]));
    }
  }
}
