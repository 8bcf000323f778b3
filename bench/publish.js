// node bench/publish.js <saved results>   Rewrites the tables, and the chart, that those results are of.
import { readFileSync, writeFileSync } from 'node:fs';
import { chart } from './chart.js';
import { indexTables, jdbcTable, queryTables, writeTables } from './report.js';

const inDocs = (name) => new URL(`../docs/${name}`, import.meta.url);

function rewrite(page, parts, marker = 'figures') {
  const section = new RegExp(`(?<=<!-- ${marker} -->)[^]*(?=<!-- /${marker} -->)`);
  const text = readFileSync(inDocs(page), 'utf8');
  if (!section.test(text)) throw new Error(`docs/${page} lacks <!-- ${marker} --> and <!-- /${marker} -->.`);
  writeFileSync(
    inDocs(page),
    text.replace(section, () => `\n\n${parts.join('\n\n')}\n\n`),
  );
}

const results = JSON.parse(readFileSync(process.argv[2], 'utf8'));
if (results.indexes) rewrite('indexes.md', indexTables(results.indexes));
if (results.jdbc) rewrite('jdbc.md', [jdbcTable(results.jdbc)]);
if (results.writes) rewrite('performance.md', writeTables(results.writes), 'writes');
if (results.queries) {
  writeFileSync(inDocs('performance.svg'), chart(results));
  rewrite('performance.md', queryTables(results.queries));
}
