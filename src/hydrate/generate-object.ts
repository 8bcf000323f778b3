import type { Construction } from '../mapping/construction.js';
import type { Layout, Node, PropertyLayout } from '../mapping/layout.js';
import { quoted } from '../support/names.js';
import { choicePositions } from './choice.js';
import { access, block, identifier, list, literalKey } from './javascript-text.js';
import { constructionsOf } from './runtime.js';

type Property = readonly [name: string, value: string];

export const cell = (position: number): string => `cell${position}`;

export function allNull(positions: readonly number[]): string {
  return positions.map((position) => `${cell(position)} === null`).join(' && ');
}

/** Writes the expressions that turn a row's cells into keys and objects, and collects what they need declared. */
export class ObjectWriter {
  readonly declarations = new Set<string>();
  readonly #layout: Layout;
  readonly #constructions: readonly Construction[];
  #makers = 0;

  constructor(layout: Layout) {
    this.#layout = layout;
    this.#constructions = constructionsOf(layout);
  }

  key(positions: readonly number[]): string {
    const parts = positions.map((position) => this.#read('key', position));
    return parts.length === 1 ? parts[0] : list('runtime.joinKey([', parts, '])');
  }

  /** The statement that assigns a new object of `node` to `target`. */
  assign(target: string, node: Node): string {
    if (!node.choice) return `${target} = ${this.#variant(node, 0)};`;
    const cells = choicePositions(node.choice).map(cell).join(', ');
    const cases = node.variants.map(
      (_, index) => `case ${index}: ${block(`${target} = ${this.#variant(node, index)};`, 'break;')}`,
    );
    return `switch (runtime.nodes[${node.id}].choose([${cells}], number)) ${block(...cases)}`;
  }

  #read(kind: 'value' | 'key', position: number): string {
    const { nullable, field } = this.#layout.slots[position];
    this.declarations.add(`const ${kind}${position} = runtime.${kind}s[${position}];`);
    const name = cell(position);
    const call = `${kind}${position}(${name}, number)`;
    const guard = field.codec.guard?.(name);
    return guard ? `${nullable ? `${name} === null || ` : ''}${guard} ? ${name} : ${call}` : call;
  }

  #members(members: readonly PropertyLayout[]): Property[] {
    return members.map((member) => {
      if (member.kind === 'column') return [member.property, this.#read('value', member.position)];
      const object = this.#object(member.property, member.construction, this.#members(member.members), []);
      return [member.property, member.presence.length > 0 ? `${allNull(member.presence)} ? null : ${object}` : object];
    });
  }

  #variant(node: Node, index: number): string {
    const { mapping, members, construction, unfetched } = node.variants[index];
    const relations = node.fetch.relations.map(({ link }): Property => [link.property, link.many ? '[]' : 'null']);
    const properties = [...this.#members(members), ...relations];
    if (!node.draft) return this.#object(mapping.name, construction, properties, unfetched);
    const key = node.identity.length > 0 ? `, ${this.key(node.identity)}` : '';
    return `runtime.nodes[${node.id}].draft(${index}, ${literal(properties)}${key})`;
  }

  #object(
    name: string,
    construction: Construction,
    properties: readonly Property[],
    unfetched: readonly string[],
  ): string {
    if (construction.mode === 'plain') return literal(properties);
    const index = this.#constructions.indexOf(construction);
    this.declarations.add(`const Create${index} = runtime.creators[${index}];`);
    if (construction.mode === 'factory') return `Create${index}(${literal(properties)})`;

    const maker = identifier(`make${name}`, this.#layout.nodes.length + this.#makers++);
    const forgotten = (construction.mode === 'constructor' ? unfetched : []).map((property) => {
      return `if (${quoted(property)} in object) runtime.forget(object, ${quoted(property)});`;
    });
    const body = block(
      `const object = new Create${index}();`,
      ...forgotten,
      ...properties.map(([property], argument) => `${access('object', property)} = argument${argument};`),
      'return object;',
    );
    this.declarations.add(
      `const ${maker} = (${properties.map((_, argument) => `argument${argument}`).join(', ')}) => ${body};`,
    );
    return list(
      `${maker}(`,
      properties.map(([, value]) => value),
      ')',
    );
  }
}

function literal(properties: readonly Property[]): string {
  return list(
    '{',
    properties.map(([name, value]) => `${literalKey(name)}: ${value}`),
    '}',
  );
}
