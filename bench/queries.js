import { execFileSync, execSync } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { cases as classicCases } from './classic-cases.js';
import { onEachEngine } from './databases.js';
import { quantile } from './measure.js';
import { MAIN, VARIANTS } from './query-cases.js';
import { race } from './race.js';
import { seed } from './seed.js';
import { WORKLOADS } from './tables.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

export function installPeers() {
  if (existsSync(here('peers/node_modules'))) return;
  execSync('npm ci --ignore-scripts --legacy-peer-deps --loglevel error', { cwd: here('peers'), stdio: 'inherit' });
  // Without drivers of their own the peers find ours, so every contender runs on the same ones.
  for (const driver of ['better-sqlite3', 'pg', 'mysql2'])
    rmSync(here(`peers/node_modules/${driver}`), { recursive: true, force: true });
}

function firstPlan() {
  const runs = Array.from({ length: 5 }, () => JSON.parse(execFileSync(process.execPath, [here('first-plan.js')])));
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

/** Races every workload whose "engine workload scale" matches `filter`. */
export default async function queries(filter = /./) {
  installPeers();
  const [races, classic] = [[], []];
  for (const scale of [1, 10]) {
    const wanted = (engine) =>
      Object.keys(WORKLOADS).filter((workload) => filter.test(`${engine} ${workload} ${scale}x`));
    await onEachEngine(
      async (database) => {
        const { engine } = database;
        await seed(database, scale);
        for (const workload of wanted(engine)) {
          console.error(`${engine}, ${workload}, ${scale}x`);
          const { byId, limit } = WORKLOADS[workload];
          const variants = Object.entries(VARIANTS).filter(
            ([, [, ...engines]]) => workload === 'flat' && scale === 1 && engines.includes(engine),
          );
          const timing =
            byId || limit
              ? { rounds: 15, milliseconds: 15, warmUp: 500 }
              : { rounds: scale === 1 ? 13 : 5, milliseconds: 25, warmUp: 200 };
          races.push({
            engine,
            workload,
            scale,
            results: await race(
              here('query-cases.js'),
              workload,
              { ...MAIN, ...Object.fromEntries(variants) },
              database,
              timing,
            ),
          });
        }
        if (scale === 1)
          classic.push({
            engine,
            results: await race(here('classic-cases.js'), 'classic', classicCases.classic, database, {
              milliseconds: 15,
            }),
          });
      },
      (engine) => wanted(engine).length > 0,
    );
  }
  return { races, classic, firstPlan: firstPlan() };
}
