import mysql2 from 'mysql2/promise';
import { col, entity } from 'rowplan';
import { repository } from 'rowplan/kysely';
import { describe, expect, it, onTestFinished } from 'vitest';
import { MYSQL_FORMS, useDatabase } from '../support/engines.js';

const ROWS = 1500;

describe.each(MYSQL_FORMS)('a delete that KILL QUERY interrupts on $name', (form) => {
  const t = useDatabase(form, (opened) =>
    opened.run(
      'create table doomed (id integer primary key)',
      `insert into doomed select i from ${opened.numbers(ROWS)}`,
    ),
  );

  it('never says that there was no such row', async () => {
    const rows = repository(t.kysely, entity('doomed', { id: col.int().key() }));
    const other = await mysql2.createConnection(t.url);
    onTestFinished(() => other.end());
    const ours = 'select id from information_schema.processlist where db = database() and id <> connection_id()';
    let busy = true;
    async function interrupt() {
      while (busy) {
        // A connection whose rollback was interrupted is replaced.
        const [[{ id = 0 } = {}]] = await other.query(ours);
        for (let turn = 0; turn < 5; turn++) await other.query(`kill query ${id}`).catch(() => {});
      }
    }
    const interrupting = interrupt();
    const outcomes = new Set();
    for (let id = 0; id < ROWS; id++) outcomes.add(await rows.delete(id).catch((error) => error.code));
    busy = false;
    await interrupting;
    // That is the code where the interruption has ended the transaction too.
    outcomes.delete('TRANSACTION_ABORTED');
    expect(outcomes).toEqual(new Set([true, 'ER_QUERY_INTERRUPTED']));
  });
});
