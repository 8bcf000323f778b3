// node bench/publish.js <saved results>...   Rewrites each stack's section and chart in the docs.
import { readFileSync, writeFileSync } from 'node:fs';
import { chart } from './chart.js';
import { report } from './report.js';

const page = new URL('../docs/performance.md', import.meta.url);

for (const file of process.argv.slice(2)) {
  const results = JSON.parse(readFileSync(file, 'utf8'));
  const id = `node-${results.stack.nodeMajor}`;
  writeFileSync(new URL(`performance-${id}.svg`, page), chart(results));
  const section = new RegExp(`(?<=<!-- ${id} -->)[^]*(?=<!-- /${id} -->)`);
  const content = `\n\n### ${results.stack.name}\n\n![Flat and three-level queries, from the tables below](performance-${id}.svg)\n\n${report(results)}\n\n`;
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(section, () => content),
  );
}
