import { MAX_DEPTH, MAX_NODES, shapeError, shapeLimitError } from '../../mapping/fetch.js';
import { linkOf } from '../../mapping/link.js';
import type { Mapping } from '../../mapping/mapping.js';
import { checkOptions, expectCount, expectObject } from '../../support/checks.js';
import { joinPath } from '../../support/names.js';
import type { Arguments } from './arguments.js';
import { type Condition, parseWhere } from './condition.js';
import { type OrderTerm, parseOrder } from './order.js';

/** What a call asks of one entity in its shape. `limit` and `offset` are indexes into the call's values. */
export interface Criteria {
  readonly where?: Condition;
  readonly order: readonly OrderTerm[];
  readonly limit?: number;
  readonly offset?: number;
  readonly strategy?: 'join' | 'select';
}

/** A call's options, taken apart. The shape is left for `parseShape`, which only runs when the cache misses. */
export interface Request {
  readonly mapping: Mapping;
  readonly shape: object;
  /** By relation path; the root's is empty. */
  readonly criteria: Map<string, Criteria>;
}

export const FETCH_OPTIONS = ['select', 'with'];
export const LIST_OPTIONS = [...FETCH_OPTIONS, 'where', 'orderBy'];
const TO_ONE_OPTIONS = [...FETCH_OPTIONS, 'where', 'strategy'];
const TO_MANY_OPTIONS = [...LIST_OPTIONS, 'limit', 'strategy'];

export function parseRequest(args: Arguments, root: Mapping, rootOptions: unknown, known: readonly string[]): Request {
  const criteria = new Map<string, Criteria>();

  function count(name: string, value: unknown): number | undefined {
    if (value === undefined) return undefined;
    args.key += name;
    return args.add(value, (given) => expectCount(name, given, 0));
  }

  function parse(mapping: Mapping, given: unknown, path: string, allowed: readonly string[], depth: number): object {
    if (depth > MAX_DEPTH || criteria.size >= MAX_NODES) throw shapeLimitError(root);
    checkOptions('SHAPE_INVALID', path ? `${root.name}.${path}` : `a query of ${root.name}`, given, allowed);
    const options = given as Record<string, unknown>;
    const { select, strategy } = options;
    if (strategy !== undefined && strategy !== 'join' && strategy !== 'select') {
      throw shapeError(root, path, `the strategy must be 'join' or 'select'.`);
    }
    if (select !== undefined && !(Array.isArray(select) && select.every((name) => typeof name === 'string'))) {
      throw shapeError(root, path, '"select" must be a list of property names.');
    }
    args.key += `{${strategy ?? ''}${select ? JSON.stringify(select) : ''}`;
    criteria.set(path, {
      where: options.where === undefined ? undefined : parseWhere(args, mapping, options.where),
      order: options.orderBy === undefined ? [] : parseOrder(args, mapping, options.orderBy),
      limit: count('limit', options.limit),
      offset: count('offset', options.offset),
      strategy,
    });

    args.key += ';';
    const relations = Object.entries(expectObject('SHAPE_INVALID', 'The option "with"', options.with ?? {})).map(
      ([property, nested]) => {
        args.name(property);
        if (nested === undefined || nested === false || !mapping.relations.has(property)) return [property, false];
        const { target, many } = linkOf(mapping, property);
        return [
          property,
          parse(
            target,
            nested === true ? {} : nested,
            joinPath(path, property),
            many ? TO_MANY_OPTIONS : TO_ONE_OPTIONS,
            depth + 1,
          ),
        ];
      },
    );
    args.key += '}';
    return { select, with: Object.fromEntries(relations) as object };
  }

  return { mapping: root, shape: parse(root, rootOptions === undefined ? {} : rootOptions, '', known, 0), criteria };
}
