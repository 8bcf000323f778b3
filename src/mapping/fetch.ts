import { expectObject } from '../support/checks.js';
import { RowplanError, typeName } from '../support/errors.js';
import { didYouMean, joinPath, quoted } from '../support/names.js';
import { Column } from './column.js';
import { variantsOf } from './hierarchy.js';
import { type Link, linkOf, linksOf } from './link.js';
import { type ColumnField, type Field, type Mapping, resolveField } from './mapping.js';

export const MAX_DEPTH = 32;
export const MAX_NODES = 256;

/** A shape, checked against its mapping. */
export interface Fetch {
  readonly mapping: Mapping;
  /** The dotted relation path; empty at the root. */
  readonly path: string;
  /** With those of subtypes. */
  readonly fields: readonly Field[];
  readonly extras: readonly ColumnField[];
  readonly relations: readonly RelationFetch[];
}

export interface RelationFetch extends Fetch {
  readonly link: Link;
}

export function shapeError(root: Mapping, path: string, problem: string): RowplanError {
  const place = path ? `${root.name}.${path}` : root.name;
  return new RowplanError('SHAPE_INVALID', `Shape of ${place}: ${problem}`, { entity: root.name, path });
}

type Fail = (problem: string) => RowplanError;

export const isSecret = (field: Field): boolean => field.kind === 'column' && field.secret === true;

/** Whether its objects, or any that they lead to, have a secret property. */
export function holdsSecret({ fields, extras, relations }: Fetch): boolean {
  return [...fields, ...extras].some(isSecret) || relations.some(holdsSecret);
}

function selectFields(mapping: Mapping, select: unknown, fail: Fail): Field[] {
  const all = [...new Set([mapping, ...variantsOf(mapping)].flatMap(({ fields }) => [...fields.values()]))];
  if (select === undefined) return all.filter((field) => !isSecret(field));
  if (!Array.isArray(select)) throw fail(`"select" must be a list of property names, found ${typeName(select)}.`);
  return select.flatMap((property: unknown, index) => {
    if (typeof property !== 'string') throw fail(`"select" must hold property names, found ${typeName(property)}.`);
    if (select.indexOf(property) < index) throw fail(`${quoted(property)} is selected twice.`);
    const fields = all.filter((field) => field.property === property);
    if (fields.length > 0) return fields;
    if (mapping.relations.has(property)) throw fail(`${quoted(property)} is a relation; fetch it through "with".`);
    const known = all.map((field) => field.property);
    throw fail(`${mapping.name} has no property ${quoted(property)}.${didYouMean(property, known)}`);
  });
}

export function extraField(mapping: Mapping, property: string, column: unknown, fail: Fail): ColumnField {
  if (!(column instanceof Column)) throw fail(`the extra ${quoted(property)} must be a column, such as col.int().`);
  if ([mapping, ...variantsOf(mapping)].some(({ declared }) => Object.hasOwn(declared, property))) {
    throw fail(`the extra ${quoted(property)} has the name of a mapped property.`);
  }
  const scope = { entity: mapping.name, table: mapping.tables[0], naming: String, path: '', prefix: '' };
  return resolveField(scope, property, column) as ColumnField;
}

const SHAPE_OPTIONS = ['select', 'with', 'extra'];

export function shapeLimitError({ name }: Mapping): RowplanError {
  const message = `A shape may nest ${MAX_DEPTH} relations deep and fetch ${MAX_NODES} entities; this one of ${name} goes further.`;
  return new RowplanError('LIMIT_EXCEEDED', message, { entity: name });
}

/** `extrasAt` is for a caller that has made the extras of each relation path itself. */
export function parseShape(
  root: Mapping,
  rootShape: unknown,
  extrasAt?: (path: string) => readonly ColumnField[],
): Fetch {
  let nodes = 0;

  function parse(mapping: Mapping, given: unknown, path: string, depth: number): Fetch {
    if (depth > MAX_DEPTH || ++nodes > MAX_NODES) throw shapeLimitError(root);
    const fail: Fail = (problem) => shapeError(root, path, problem);
    const object = (what: string, value: unknown = {}): Record<string, unknown> =>
      expectObject('SHAPE_INVALID', `${what} of ${path ? `${root.name}.${path}` : root.name}`, value);
    const shape = object('The shape', given);
    for (const name of Object.keys(shape)) {
      if (!SHAPE_OPTIONS.includes(name))
        throw fail(`unknown option ${quoted(name)}.${didYouMean(name, SHAPE_OPTIONS)}`);
    }
    // A wrong relation is reported by the first plan of its entity, whether or not that plan fetches it.
    linksOf(mapping);

    const relations = Object.entries(object('"with"', shape.with)).flatMap(([property, nested]) => {
      if (!mapping.relations.has(property)) {
        const hint = mapping.fields.has(property)
          ? ' It is a column; list it in "select".'
          : didYouMean(property, mapping.relations.keys());
        throw fail(`${mapping.name} has no relation ${quoted(property)}.${hint}`);
      }
      if (nested === undefined || nested === false) return [];
      const link = linkOf(mapping, property);
      return [{ ...parse(link.target, nested === true ? {} : nested, joinPath(path, property), depth + 1), link }];
    });
    const fields = selectFields(mapping, shape.select, fail);
    const extras =
      extrasAt?.(path) ??
      Object.entries(object('"extra"', shape.extra)).map(([name, column]) => extraField(mapping, name, column, fail));
    return { mapping, path, fields, extras, relations };
  }

  return parse(root, rootShape, '', 0);
}
