// node bench/publish.js <saved results>...   Rewrites each stack's section and chart in the docs.
import { readFileSync, writeFileSync } from 'node:fs';
import { chart } from './chart.js';
import { indexTables, report } from './report.js';

const page = new URL('../docs/performance.md', import.meta.url);

function rewrite(id, content) {
  const section = new RegExp(`(?<=<!-- ${id} -->)[^]*(?=<!-- /${id} -->)`);
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(section, () => `\n\n${content}\n\n`),
  );
}

for (const file of process.argv.slice(2)) {
  const { indexes, ...results } = JSON.parse(readFileSync(file, 'utf8'));
  const id = `node-${results.stack.nodeMajor}`;
  if (indexes && id === 'node-20') rewrite('indexes', indexTables(indexes).join('\n\n'));
  if (!results.queries) continue;
  writeFileSync(new URL(`performance-${id}.svg`, page), chart(results));
  rewrite(
    id,
    `### ${results.stack.name}\n\n![Flat and three-level queries, from the tables below](performance-${id}.svg)\n\n${report(results)}`,
  );
}
