import assert from 'node:assert/strict';
import { col, entity, hasMany, plan } from 'rowplan';
import { into } from 'rowplan/kysely';
import { kyselyOver, openAdapter } from './connect.js';

const { road, ...database } = JSON.parse(process.argv[2]);
const Child = entity('child', { id: col.int().key(), parentId: col.int('parent_id'), name: col.text() });
const Parent = entity('parent', {
  id: col.int().key(),
  name: col.text(),
  children: () => hasMany(Child, { foreignKey: 'parentId' }),
});
const families = plan(Parent, { with: { children: true } });
const aliases = { root: 'p', children: 'c' };

const adapter = await openAdapter(database);
const kysely = await kyselyOver(adapter);
const start = performance.now();
const stream =
  road === 'Kysely'
    ? kysely
        .selectFrom('parent as p')
        .leftJoin('child as c', 'c.parent_id', 'p.id')
        .orderBy('p.id')
        .$call(into(families, aliases))
        .stream()
    : adapter.stream(
        families,
        `select ${adapter.selectList(families, aliases)} from parent p left join child c on c.parent_id = p.id order by p.id`,
      );
let rows = 0;
for await (const { children } of stream) {
  assert.equal(children.length, 4);
  rows += children.length;
}
console.log(
  JSON.stringify({
    rows,
    seconds: (performance.now() - start) / 1000,
    megabytes: process.resourceUsage().maxRSS / 1024,
  }),
);
process.exit();
