import assert from 'node:assert/strict';
import { closeDriver, openSql } from './connect.js';
import { interleave, quantile, timeEach } from './measure.js';
import { resetOrders, SIZES, storedOrders } from './orders.js';
import { writesByHand } from './writes-by-hand.js';
import { writesByRowplan } from './writes-by-rowplan.js';

export const CALLS = {
  insert: 'Insert one row',
  insertMany: `Insert ${SIZES.insertMany} rows`,
  update: 'Update two columns',
  increment: 'Increment',
  upsert: 'Upsert',
  delete: 'Delete',
  updateMany: `Update ${SIZES.updateMany} rows`,
  transaction: 'An order and its lines',
};

const TIMING = { rounds: 13, milliseconds: 25, warmUp: 250 };

async function contendersOn(database) {
  const { engine } = database;
  const { drizzleOrders } = await import('./peers/drizzle-orders.js');
  return {
    'By hand': await writesByHand(database),
    ...(engine === 'postgres' && { Unprepared: await writesByHand(database, { prepared: false }) }),
    ...(engine === 'mysql' && { 'rowplan, `returning: false`': await writesByRowplan(database, { returns: false }) }),
    rowplan: await writesByRowplan(database),
    Drizzle: await drizzleOrders(database),
  };
}

/** A result without its clock time, which must be about now. */
function timeless(result) {
  if (Array.isArray(result)) return result.map(timeless);
  if (typeof result !== 'object') return result;
  const { created, ...rest } = result;
  assert.ok(Math.abs(Date.now() - created.getTime()) < 600_000);
  return rest;
}

/** From the same tables and inputs, all must store the same data, and give the same back where they give anything. */
async function check(contenders, run, engine) {
  let expected;
  for (const [name, { calls }] of Object.entries(contenders)) {
    const inputs = await resetOrders(run, engine);
    const given = [];
    // Twice, since a first call may take another way than a warm one.
    for (const call of Object.keys(CALLS).flatMap((call) => [call, call])) {
      const result = await calls[call](await inputs[call]());
      if (call === 'delete') assert.equal(result, true);
      else if (call === 'updateMany') assert.equal(result, SIZES.updateMany);
      else if (engine !== 'mysql') given.push(timeless(result));
    }
    const outcome = { given, stored: await storedOrders(run) };
    assert.deepEqual(outcome, (expected ??= outcome), `${name} stores or gives other data than the SQL by hand.`);
  }
}

async function roundTrip(database) {
  const { run, close } = await openSql(database);
  const samples = [];
  for (let turn = 0; turn < 21; turn++) samples.push(await timeEach(run, () => 'select 1', 10));
  await close();
  return quantile(samples, 0.5);
}

/** Gives the median microseconds of each call by each contender, and of `select 1`. All write to the same tables. */
export async function timeWrites(database, run, wanted) {
  const { engine } = database;
  const contenders = await contendersOn(database);
  try {
    await check(contenders, run, engine);
    const calls = [];
    for (const call of wanted) {
      const inputs = await resetOrders(run, engine);
      const timers = Object.values(contenders).map(
        (contender) => (milliseconds) => timeEach(contender.calls[call], inputs[call], milliseconds),
      );
      const samples = await interleave(timers, TIMING);
      calls.push({ call: CALLS[call], times: samples.map((each) => quantile(each, 0.5)) });
    }
    const trip = engine === 'sqlite' ? undefined : await roundTrip(database);
    return { contenders: Object.keys(contenders), calls, roundTrip: trip };
  } finally {
    await Promise.all(Object.values(contenders).map(({ driver }) => closeDriver(driver)));
  }
}
