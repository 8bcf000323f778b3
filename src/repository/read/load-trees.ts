import { finish, needsFinish } from '../../hydrate/finish.js';
import type { Properties } from '../../hydrate/key-index.js';
import { joinKey } from '../../hydrate/readers.js';
import { Reading } from '../../hydrate/reading.js';
import type { Key } from '../../mapping/codecs/codec.js';
import type { Link } from '../../mapping/link.js';
import { RowplanError } from '../../support/errors.js';
import type { Call } from '../kysely/call.js';
import type { TreeQuery } from '../sql/tree.js';
import { followAll, type Loaded } from './load.js';
import { runSteps } from '../../support/steps.js';
import { keyBatches } from './key-batches.js';

/** Links the nodes depth first, with no recursion, since a tree may be deeper than the stack. Gives them children first. */
function assemble(
  roots: readonly Properties[],
  childrenOf: Map<Properties, Properties[]>,
  link: Link,
  cut: boolean,
): Properties[] {
  const fail = (problem: string): never => {
    throw new RowplanError('GRAPH_AMBIGUOUS', `${link.owner.name}.${link.property} ${problem}`, {
      entity: link.owner.name,
      path: link.property,
    });
  };
  const done = new Set<Properties>();
  const path = new Set<Properties>();
  for (const root of roots) {
    const stack = done.has(root) ? [] : [{ node: root, next: 0 }];
    while (stack.length > 0) {
      const top = stack[stack.length - 1];
      path.add(top.node);
      const children = childrenOf.get(top.node) ?? [];
      const child = children[top.next];
      if (child === undefined) {
        if (!link.many && children.length > 1) fail('leads to more than one row. Map it as a collection.');
        top.node[link.property] = link.many ? children : (children[0] ?? null);
        path.delete(top.node);
        done.add(top.node);
        stack.pop();
      } else if (path.has(child)) {
        if (!cut)
          fail("forms a cycle in the data. Mend it, or pass cycles: 'cut' to leave out the link that closes it.");
        children.splice(top.next, 1);
      } else {
        top.next++;
        if (!done.has(child)) stack.push({ node: child, next: 0 });
      }
    }
  }
  return [...done];
}

export async function loadTrees(
  call: Call,
  { segment, link, fetch, capture, nextLevel }: TreeQuery,
  values: readonly unknown[],
  cut: boolean,
): Promise<() => unknown[]> {
  const reading = new Reading(segment.target) as Loaded;
  await call.execute(segment.statement, { values }, reading);
  // Each node is captured once, so a cycle in the data ends this.
  for (let done = 0; nextLevel && done < reading.run.captured[capture.id].length;) {
    const level = reading.run.captured[capture.id].slice(done);
    done += level.length;
    const lists = capture.positions.map((_, part) => level.map(({ cells }) => cells[part]));
    for (const keys of await runSteps(keyBatches(call, lists)))
      await call.execute(nextLevel, { values, keys }, reading);
  }
  await followAll(call, segment, reading, values);

  const { hydrator, run } = reading;
  const childrenOf = new Map<Properties, Properties[]>();
  const roots: Properties[] = [];
  // Nodes were first seen in their order, so the roots among them are in order too.
  for (const { object, cells, row } of run.captured[capture.id]) {
    const parts = capture.positions.map((position, index): Key => hydrator.keyOf([position], [cells[index]], row));
    const gathered = (isRoot: number): Properties | undefined => run.indexes[0].get(joinKey([isRoot, ...parts]));
    childrenOf.set(object, (gathered(0)?.[link.property] ?? []) as Properties[]);
    if (gathered(1)) roots.push(object);
  }
  const nodes = assemble(roots, childrenOf, link, cut);
  return () =>
    needsFinish(fetch) || hydrator.identity
      ? finish(fetch, [...nodes, ...roots], hydrator.identity).slice(nodes.length)
      : roots;
}
