// npm run bench -- [queries | hydration | streaming | indexes | schemas | writes | jdbc]... [--filter <regexp>] [--only <contenders>] [--save <file>]
import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { parseArgs } from 'node:util';
import { report } from './report.js';

const SUITES = ['hydration', 'streaming', 'queries', 'indexes', 'schemas', 'writes', 'jdbc'];
const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: { filter: { type: 'string' }, only: { type: 'string' }, save: { type: 'string' } },
});
const unknown = positionals.find((name) => !SUITES.includes(name));
if (unknown) throw new Error(`There is no suite "${unknown}". Choose from: ${SUITES.join(', ')}.`);

const nodeMajor = parseInt(process.versions.node);
const sqliteMajor = parseInt(createRequire(import.meta.url)('better-sqlite3/package.json').version);
const results = { stack: { nodeMajor, sqliteMajor, name: `Node ${nodeMajor}, better-sqlite3 ${sqliteMajor}` } };
for (const suite of positionals.length > 0 ? positionals : ['queries']) {
  results[suite] = await (
    await import(`./${suite}.js`)
  ).default(...[values.filter, values.only].map((text) => text && new RegExp(text)));
  if (values.save) writeFileSync(values.save, JSON.stringify(results));
}
console.log(`### ${results.stack.name}\n\n${report(results)}`);
