import assert from 'node:assert/strict';
import { closeDriver } from './connect.js';
import { interleave, quantile } from './measure.js';
import { resetOrders, times } from './orders.js';
import { writesByHand } from './writes-by-hand.js';
import { writesByRowplan } from './writes-by-rowplan.js';

const CALLERS = 8;

/** Gives the increments a second of one PostgreSQL row, with as many connections as callers. */
export async function hotRow(database, run) {
  await resetOrders(run, database.engine);
  const pool = { max: CALLERS };
  const contenders = {
    plain: await writesByHand(database, { pool }),
    unprepared: await writesByHand(database, { pool, prepared: false }),
    rowplan: await writesByRowplan(database, { pool }),
  };
  const revisions = [];
  async function time({ increment }, milliseconds) {
    const [start, before] = [performance.now(), revisions.length];
    await Promise.all(
      times(CALLERS, async () => {
        while (performance.now() - start < milliseconds) revisions.push((await increment(1)).revision);
      }),
    );
    return ((performance.now() - start) * 1000) / (revisions.length - before);
  }
  try {
    const samples = await interleave(
      Object.values(contenders).map((contender) => (milliseconds) => time(contender.calls, milliseconds)),
      { rounds: 11, milliseconds: 150, warmUp: 500 },
    );
    assert.deepEqual(await run('select revision from orders where id = 1'), [{ revision: revisions.length }]);
    assert.equal(new Set(revisions).size, revisions.length, 'Two increments gave the same value.');
    return Object.fromEntries(
      Object.keys(contenders).map((name, index) => [name, 1e6 / quantile(samples[index], 0.5)]),
    );
  } finally {
    await Promise.all(Object.values(contenders).map(({ driver }) => closeDriver(driver)));
  }
}
