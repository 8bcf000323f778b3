import { execFileSync, execSync } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { onEachEngine } from './databases.js';
import { quantile } from './measure.js';
import { contendersOn } from './query-cases.js';
import { race } from './race.js';
import { seed } from './seed.js';
import { WORKLOADS } from './tables.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

export function installPeers() {
  if (existsSync(here('peers/node_modules/mariadb'))) return;
  execSync('npm ci --ignore-scripts --legacy-peer-deps --loglevel error', { cwd: here('peers'), stdio: 'inherit' });
  // Without drivers of their own the peers find ours, so every contender runs on the same ones.
  for (const driver of ['better-sqlite3', 'pg', 'mysql2', '@prisma/adapter-better-sqlite3/node_modules/better-sqlite3'])
    rmSync(here(`peers/node_modules/${driver}`), { recursive: true, force: true });
}

function firstPlan() {
  const runs = Array.from({ length: 11 }, () => JSON.parse(execFileSync(process.execPath, [here('first-plan.js')])));
  return Object.fromEntries(
    ['cold', 'warm'].map((kind) => [
      kind,
      quantile(
        runs.map((run) => run[kind]),
        0.5,
      ),
    ]),
  );
}

const TIMING = {
  rounds: 21,
  milliseconds: 30,
  // A call takes thousands of runs to be compiled fully.
  warmUp: 2500,
  warmAtOnce: 2,
};

/** Races every workload whose "engine workload" matches `filter`, between the contenders that match `only`. */
export default async function queries(filter, only) {
  installPeers();
  const races = [];
  const wanted = (engine) =>
    Object.entries(WORKLOADS).filter(([name, { optional }]) => (filter ? filter.test(`${engine} ${name}`) : !optional));
  await onEachEngine(
    async (database) => {
      const { engine } = database;
      await seed(database);
      for (const [workload] of wanted(engine)) {
        console.error(`${engine}, ${workload}`);
        const results = await race(here('query-cases.js'), workload, contendersOn(engine, only), database, TIMING);
        races.push({ engine, workload, results });
      }
    },
    (engine) => wanted(engine).length > 0,
  );
  return { races, firstPlan: firstPlan() };
}
