import { joinSql, raw, type Sql } from './sql-nodes.js';
import type { UpsertRules } from './sql-rules.js';

const where = (test: Sql | undefined): Sql => (test ? raw` where ${test}` : raw``);

/** The upsert of PostgreSQL, which SQLite has too. */
export const onConflict: UpsertRules = {
  clause({ on, idle, partial, guard, assignments, existing }) {
    // DO NOTHING would give no row back.
    const changes = assignments.length > 0 ? assignments : [raw`${idle} = ${existing(idle)}`];
    return raw`on conflict (${joinSql(on, ', ')})${where(partial)} do update set ${joinSql(changes, ', ')}${where(guard)}`;
  },
  proposed: (column) => raw`excluded.${column}`,
};
