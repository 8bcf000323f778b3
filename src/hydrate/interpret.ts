import type { Key } from '../mapping/codecs/codec.js';
import type { Layout, Node, PropertyLayout } from '../mapping/layout.js';
import type { Link } from '../mapping/link.js';
import { type Binding, fitsBinding } from './binding.js';
import { choicePositions } from './choice.js';
import { construct } from './construct.js';
import type { Properties } from './key-index.js';
import type { Feed, Run } from './run.js';
import type { Runtime } from './runtime.js';

type Row = Record<number | string, unknown>;

/** Runs a plan by walking it. It takes the steps of the generated code, in the same order. */
export function interpret(layout: Layout, binding: Binding, runtime: Runtime): Feed {
  const cellAt = (row: Row, position: number): unknown => row[binding.sources[position]];
  const cellsAt = (row: Row, positions: readonly number[]): unknown[] =>
    positions.map((position) => cellAt(row, position));
  const absent = (row: Row, presence: readonly number[]): boolean =>
    presence.length > 0 && presence.every((position) => cellAt(row, position) === null);
  const keyAt = (run: Run, row: Row, positions: readonly number[]): Key =>
    runtime.joinKey(positions.map((position) => runtime.keys[position](cellAt(row, position), run.row)));

  function valuesOf(run: Run, row: Row, members: readonly PropertyLayout[]): Properties {
    const values: Properties = {};
    for (const member of members) {
      if (member.kind === 'column') {
        values[member.property] = runtime.values[member.position](cellAt(row, member.position), run.row);
      } else {
        values[member.property] = absent(row, member.presence)
          ? null
          : construct(member.construction, valuesOf(run, row, member.members));
      }
    }
    return values;
  }

  function build(run: Run, row: Row, node: Node): Properties {
    const rules = runtime.nodes[node.id];
    const chosen = node.choice && rules.choose ? rules.choose(cellsAt(row, choicePositions(node.choice)), run.row) : 0;
    const variant = node.variants[chosen];
    const values = valuesOf(run, row, variant.members);
    for (const { link } of node.fetch.relations) values[link.property] = link.many ? [] : null;
    const object = node.draft
      ? rules.draft(chosen, values, node.identity.length > 0 ? keyAt(run, row, node.identity) : undefined)
      : construct(variant.construction, values, variant.unfetched);
    for (const { id, positions } of node.captures)
      run.captured[id].push({ object, cells: cellsAt(row, positions), row: run.row });
    return object;
  }

  function attachOne(run: Run, node: Node, object: Properties | null, parent: Properties, parentIsNew: boolean): void {
    const { property, required } = node.link as Link;
    if (object === null && required) runtime.nodes[node.id].missing(run.row);
    if (parentIsNew) {
      if (object !== null) parent[property] = object;
    } else if (parent[property] !== object) runtime.nodes[node.id].conflict(run.row);
  }

  function visit(run: Run, row: Row, node: Node, parent: Properties, parentIsNew: boolean): void {
    const { link } = node;
    if (absent(row, node.presence)) {
      if (!link?.many) attachOne(run, node, null, parent, parentIsNew);
      return;
    }
    const key = node.key.length > 0 ? keyAt(run, row, node.key) : undefined;
    const known = key === undefined ? undefined : run.indexes[node.id].get(key);
    const object = known ?? build(run, row, node);
    if (!known && key !== undefined) run.indexes[node.id].set(key, object);

    if (link && !link.many) attachOne(run, node, object, parent, parentIsNew);
    else {
      const list = link ? (parent[link.property] as unknown[]) : run.roots;
      if (!known || (link && !run.holds(list, object))) list.push(object);
    }
    for (const child of node.children) visit(run, row, child, object, !known);
  }

  return (run, rows) => {
    for (const row of rows) {
      run.row++;
      if (fitsBinding(binding, row)) visit(run, row, layout.nodes[0], {}, true);
      else runtime.badRow(row, run.row);
    }
  };
}
