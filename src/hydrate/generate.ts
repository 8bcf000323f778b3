import type { Layout, Node } from '../mapping/layout.js';
import type { Link } from '../mapping/link.js';
import type { Binding } from './binding.js';
import { allNull, cell, ObjectWriter } from './generate-object.js';
import { access, block, identifier } from './javascript-text.js';

/** The variable that holds a node's object. Its index, last key cell and novelty take that name with a suffix. */
function nameOf({ link, id }: Node): string {
  return identifier(link?.property ?? 'root', id);
}

function create(builder: ObjectWriter, node: Node): string {
  const name = nameOf(node);
  const captures = node.captures.map(
    ({ id, positions }) =>
      `run.captured[${id}].push({ object: ${name}, cells: [${positions.map(cell).join(', ')}], row: number });`,
  );
  return [builder.assign(name, node), ...captures, ...(node.link ? [] : [`roots[count++] = ${name};`])].join('\n');
}

/** Finds the row's object for a node by its key, and makes it if it is new. */
function findOrCreate(builder: ObjectWriter, node: Node): string {
  const name = nameOf(node);
  if (node.key.length === 0) return `let ${name};\n${create(builder, node)}`;
  const raw = node.key.length === 1 && cell(node.key[0]);
  const lookUp = block(
    raw && `${name}Cell = ${raw};`,
    `const key = ${builder.key(node.key)};`,
    `${name} = ${name}Index.get(key);`,
    `if (${name} === undefined) ${block(create(builder, node), `${name}Index.set(key, ${name});`, `${name}IsNew = true;`)}`,
  );
  // The previous row most often has the same key, and then its object is still in the variable.
  return `let ${name}IsNew = false;\n${raw ? `if (${name} === undefined || ${name}Cell !== ${raw}) ` : ''}${lookUp}`;
}

function declareState(node: Node): string {
  const name = nameOf(node);
  return `const ${name}Index = run.indexes[${node.id}];\nlet ${name}, ${name}Cell;`;
}

function attachOne(node: Node, parent: Node, object: string): string {
  const { property, required } = node.link as Link;
  const rules = `runtime.nodes[${node.id}]`;
  if (object === 'null' && required) return `${rules}.missing(number);`;
  const target = access(nameOf(parent), property);
  if (parent.key.length === 0) return object === 'null' ? '' : `${target} = ${object};`;
  const isNew = `${nameOf(parent)}IsNew`;
  const conflict = `${target} !== ${object}) ${rules}.conflict(number);`;
  return object === 'null'
    ? `if (!${isNew} && ${conflict}`
    : `if (${isNew}) ${target} = ${object};\nelse if (${conflict}`;
}

function attachMany(node: Node, parent: Node): string {
  const name = nameOf(node);
  const target = access(nameOf(parent), (node.link as Link).property);
  const push = `${target}.push(${name});`;
  return node.key.length === 0 ? push : `if (${name}IsNew || !run.holds(${target}, ${name})) ${push}`;
}

function visit(builder: ObjectWriter, node: Node, parent?: Node): string {
  const own = findOrCreate(builder, node);
  const children = node.children.map((child) => visit(builder, child, node));
  if (!parent) return [own, ...children].join('\n');
  const many = node.link?.many;
  const present = block(own, many ? attachMany(node, parent) : attachOne(node, parent, nameOf(node)), ...children);
  const absent = many ? '' : attachOne(node, parent, 'null');
  return `if (!(${allNull(node.presence)})) ${present}${absent && ` else ${block(absent)}`}`;
}

/** Writes the body of a function that takes a `Runtime`, as `runtime`, and returns a `Feed`. */
export function generate(layout: Layout, { width, sources }: Binding): string {
  const builder = new ObjectWriter(layout);
  const misfit =
    width === undefined
      ? `typeof row !== 'object' || row === null || Array.isArray(row)`
      : `!Array.isArray(row) || row.length !== ${width}`;
  const perRow = block(
    'const row = rows[index], number = first + index;',
    `if (${misfit}) runtime.badRow(row, number);`,
    ...sources.map((source, position) => `const ${cell(position)} = ${access('row', source)};`),
    visit(builder, layout.nodes[0]),
  );
  const body = block(
    'const first = run.row + 1;',
    'let count = run.roots.length;',
    layout.nodes[0].key.length === 0 && 'if (count === 0) run.roots = new Array(rows.length);',
    'const roots = run.roots;',
    ...layout.nodes.map((node) => node.key.length > 0 && declareState(node)),
    `for (let index = 0; index < rows.length; index++) ${perRow}`,
    'run.row += rows.length;',
  );
  const name = identifier(`hydrate${layout.nodes[0].fetch.mapping.name}`, layout.slots.length);
  return [`'use strict';`, ...builder.declarations, `return function ${name}(run, rows) ${body};`].join('\n');
}
