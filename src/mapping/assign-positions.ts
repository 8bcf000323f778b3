import { RowplanError } from '../support/errors.js';
import { joinPath } from '../support/names.js';
import { accessorOf, PLAIN } from './construction.js';
import { type Fetch, holdsSecret, type RelationFetch, shapeError } from './fetch.js';
import { hierarchyOf, tablesOf, variantsOf } from './hierarchy.js';
import type { Capture, Choice, Layout, Node, PropertyLayout, Slot, Variant } from './layout.js';
import type { Link } from './link.js';
import { type ColumnField, columnsOf, type Field, type Mapping, type Table } from './mapping.js';

const MAX_COLUMNS = 4096;

export interface LayoutOptions {
  /** Objects go through an identity map. */
  readonly tracked?: boolean;
  /** For a relation that another statement fills: the owner's columns that it needs. */
  readonly separate?: (relation: RelationFetch) => readonly ColumnField[] | undefined;
  /** The root only gathers one relation by these columns of its owner, for objects made by an earlier statement. */
  readonly gatherBy?: readonly ColumnField[];
  /** Columns of the gathered entity that are the very cells of `gatherBy`, and so need no positions of their own. */
  readonly gatheredAs?: readonly ColumnField[];
  /** Columns of the root to capture. */
  readonly capture?: readonly ColumnField[];
}

/** The alias key of one table of a node. */
export function sourceOf(path: string, table: Table): string {
  return (path || 'root') + (table.joined ? `:${table.joined.subtype}` : '');
}

/**
 * A factory, or a setter that may copy a relation's list, must be given the relation whole.
 * And only a draft remembers which subtype, and so which hook, an object has.
 */
export function needsDraft({ mapping, relations }: Fetch): boolean {
  return variantsOf(mapping).some(
    ({ construction, options }) =>
      construction.mode === 'factory' ||
      options.afterLoad !== mapping.options.afterLoad ||
      relations.some(({ link }) => accessorOf(construction.prototype, link.property)),
  );
}

type Place = (field: ColumnField, role?: Slot['role']) => number;

function memberOf(field: Field, place: Place): PropertyLayout {
  const { property } = field;
  if (field.kind === 'column') return { kind: 'column', property, position: place(field) };
  const presence = field.nullable ? columnsOf(field.fields).map((column) => place(column)) : [];
  const members = field.fields.map((inner) => memberOf(inner, place));
  return { kind: 'embedded', property, presence, members, construction: field.construction };
}

function variantOf(mapping: Mapping, fetch: Fetch, place: Place): Variant {
  const fields = fetch.fields.filter((field) => mapping.fields.get(field.property) === field);
  const fetched = new Set([...fields, ...fetch.relations.map(({ link }) => link)].map(({ property }) => property));
  return {
    mapping,
    members: [...fields, ...fetch.extras].map((field) => memberOf(field, place)),
    construction: mapping.construction,
    unfetched: Object.keys(mapping.declared).filter((property) => !fetched.has(property)),
  };
}

function choiceOf(mapping: Mapping, place: Place): Choice | undefined {
  const hierarchy = hierarchyOf(mapping);
  if (!hierarchy) return undefined;
  const witnesses = (tables: readonly Table[]): number[] =>
    tables.flatMap(({ joined }) => (joined ? [place(joined.key[0])] : []));
  return {
    discriminator: hierarchy.discriminator && place(hierarchy.discriminator),
    tables: witnesses(tablesOf(mapping)),
    subtypes: hierarchy.subtypes.map((subtype) => ({ ...subtype, tables: witnesses(subtype.mapping.tables) })),
    foreign: hierarchy.foreign,
  };
}

/** The columns that tell one object of a node from another, and an absent one from one that is there. */
function identify(
  fetch: Fetch,
  link: Link | undefined,
  joins: boolean,
): Record<'key' | 'presence', readonly ColumnField[]> {
  const { key, fields } = fetch.mapping;
  if (!link) return { key: joins ? key : [], presence: [] };
  if (key.length > 0) return { key, presence: key };
  // With no key to go by, the rows of a to-one agree when all their cells do.
  if (!link.many) return { key: [...new Set([...link.remote, ...columnsOf(fetch.fields)])], presence: link.remote };
  const required = fetch.fields.filter(
    (field): field is ColumnField => field.kind === 'column' && !field.nullable && fields.get(field.property) === field,
  );
  return { key: [], presence: required.length > 0 ? required : link.remote };
}

/** Each row of a keyless node is one object, which holds only while nothing else repeats its rows. */
function checkKeyless(nodes: readonly Node[], node: Node, ancestors: readonly Node[]): void {
  if (node.key.length === 0) {
    const collection = nodes.find((other) => other.link?.many && other !== node && !ancestors.includes(other));
    const shared = ancestors.find(({ link }) => link?.kind === 'belongsTo' || link?.kind === 'manyToMany');
    const culprit = collection ?? shared;
    if (culprit) {
      const { mapping, path } = node.fetch;
      const message =
        `${mapping.name}${path && ` at "${path}"`} has no key, and joining "${culprit.fetch.path}" repeats its rows, so ` +
        `copies cannot be told from duplicates. Mark a key with .key(), or fetch them in separate queries.`;
      throw new RowplanError('GRAPH_AMBIGUOUS', message, { entity: mapping.name, path });
    }
  }
  for (const child of node.children) checkKeyless(nodes, child, [...ancestors, node]);
}

/** Gives every column of a fetch its position: depth first; selected, then extra, then hidden columns. */
export function assignPositions(root: Fetch, options: LayoutOptions = {}): Layout {
  const slots: Slot[] = [];
  const nodes: Node[] = [];
  const captures: Capture[] = [];
  let nodeCount = 0;

  function visit(fetch: Fetch, link?: Link): Node {
    const id = nodeCount++;
    const { mapping, path: nodePath } = fetch;
    const positions = new Map(id === 1 ? options.gatheredAs?.map((field, position) => [field, position]) : []);
    const place: Place = (field, role = 'hidden') => {
      if (positions.has(field)) return positions.get(field) as number;
      const position = slots.length;
      if (position === MAX_COLUMNS) {
        throw new RowplanError(
          'LIMIT_EXCEEDED',
          `A plan may have ${MAX_COLUMNS} columns; this one of ${root.mapping.name} has more.`,
        );
      }
      const { name, nullable = false } = field;
      const [source, path] = [sourceOf(nodePath, field.table), joinPath(nodePath, field.path)];
      const column = { position, entity: mapping.name, source, path, name, type: field.codec.type, nullable, role };
      slots.push(Object.freeze({ ...column, field, nodePath }));
      positions.set(field, position);
      return position;
    };
    const placeAll = (fields: readonly ColumnField[]): number[] => fields.map((field) => place(field));
    const capture = (fields: readonly ColumnField[], relation?: RelationFetch): Capture =>
      (captures[captures.length] = { id: captures.length, positions: placeAll(fields), relation });

    const gatherBy = link ? undefined : options.gatherBy;
    const joined = fetch.relations.filter((relation) => gatherBy || !options.separate?.(relation));
    for (const field of columnsOf(fetch.fields)) place(field, 'selected');
    for (const field of fetch.extras) place(field, 'extra');
    const identifying = gatherBy ? { key: gatherBy, presence: [] } : identify(fetch, link, joined.length > 0);

    const node: Node = {
      id,
      fetch,
      link,
      key: placeAll(identifying.key),
      presence: placeAll(identifying.presence),
      // A shared object would show the secret to every later reader.
      identity: options.tracked && !gatherBy && !holdsSecret(fetch) ? placeAll(mapping.key) : [],
      choice: gatherBy ? undefined : choiceOf(mapping, place),
      variants: gatherBy
        ? [{ mapping, members: [], construction: PLAIN, unfetched: [] }]
        : variantsOf(mapping).map((variant) => variantOf(variant, fetch, place)),
      draft: !gatherBy && (options.tracked === true || needsDraft(fetch)),
      captures: [
        ...(!link && options.capture ? [capture(options.capture)] : []),
        ...fetch.relations
          .filter((relation) => !joined.includes(relation))
          .map((relation) => capture(options.separate?.(relation) ?? [], relation)),
      ],
      children: joined.map((relation) => visit(relation, relation.link)),
    };
    return (nodes[id] = Object.freeze(node));
  }

  checkKeyless(nodes, visit(root), []);
  if (slots.length === 0) throw shapeError(root.mapping, '', 'it fetches no column.');
  return Object.freeze({ slots: Object.freeze(slots), nodes: Object.freeze(nodes), captures: Object.freeze(captures) });
}
