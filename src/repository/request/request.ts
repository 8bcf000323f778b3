import type { RowLock } from '../../dialects/sql-rules.js';
import { MAX_DEPTH, MAX_NODES, shapeError, shapeLimitError } from '../../mapping/fetch.js';
import { type Link, linkOf } from '../../mapping/link.js';
import type { Mapping } from '../../mapping/mapping.js';
import { checkOptions, expectCount, expectObject } from '../../support/checks.js';
import { joinPath } from '../../support/names.js';
import type { Arguments } from './arguments.js';
import { both, type Condition, parseLinkScope, parseScope, parseWhere } from './condition.js';
import type { DerivedField } from './derived.js';
import { parseExtras } from './extras.js';
import { type OrderTerm, parseOrder } from './order.js';

/** What a call asks of one entity in its shape. `limit` and `offset` are indexes into the call's values. */
export interface Criteria {
  /** With the scope. */
  readonly where?: Condition;
  readonly scope?: Condition;
  readonly extras: readonly DerivedField[];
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
  readonly lock?: RowLock;
}

export const FETCH_OPTIONS = ['select', 'with', 'extra'];
export const LIST_OPTIONS = [...FETCH_OPTIONS, 'where', 'orderBy'];
const TO_ONE_OPTIONS = [...FETCH_OPTIONS, 'where', 'strategy'];
const TO_MANY_OPTIONS = [...LIST_OPTIONS, 'limit', 'strategy'];

const LOCK = /^(update|share)(?: (skip locked|nowait))?$/;

function parseLock(args: Arguments, root: Mapping, given: unknown): RowLock | undefined {
  if (given === undefined) return undefined;
  const [text, mode, contended] = (typeof given === 'string' && LOCK.exec(given)) || [];
  if (!text)
    throw shapeError(root, '', `the lock must be 'update' or 'share', with ' skip locked' or ' nowait' if wanted.`);
  args.name(text);
  return { mode, contended } as RowLock;
}

export function parseRequest(args: Arguments, root: Mapping, rootOptions: unknown, known: readonly string[]): Request {
  const criteria = new Map<string, Criteria>();

  function count(name: string, value: unknown): number | undefined {
    if (value === undefined) return undefined;
    args.key += name;
    return args.add(value, (given) => expectCount(name, given, 0));
  }

  function parse(link: Link | undefined, given: unknown, path: string, depth: number): object {
    const mapping = link?.target ?? root;
    const relationOptions = link?.many ? TO_MANY_OPTIONS : TO_ONE_OPTIONS;
    if (depth > MAX_DEPTH || criteria.size >= MAX_NODES) throw shapeLimitError(root);
    checkOptions(
      'SHAPE_INVALID',
      path ? `${root.name}.${path}` : `a query of ${root.name}`,
      given,
      link ? relationOptions : known,
    );
    const options = given as Record<string, unknown>;
    const { select, strategy } = options;
    if (strategy !== undefined && strategy !== 'join' && strategy !== 'select') {
      throw shapeError(root, path, `the strategy must be 'join' or 'select'.`);
    }
    if (select !== undefined && !(Array.isArray(select) && select.every((name) => typeof name === 'string'))) {
      throw shapeError(root, path, '"select" must be a list of property names.');
    }
    args.key += `{${strategy ?? ''}${select ? JSON.stringify(select) : ''}`;
    const scope = link ? parseLinkScope(args, link) : parseScope(args, root);
    const extras =
      options.extra === undefined
        ? []
        : parseExtras(args, mapping, options.extra, (problem) => shapeError(root, path, problem));
    criteria.set(path, {
      where: both(scope, options.where === undefined ? undefined : parseWhere(args, mapping, options.where, extras)),
      scope,
      extras,
      order: options.orderBy === undefined ? [] : parseOrder(args, mapping, options.orderBy, extras),
      limit: count('limit', options.limit),
      offset: count('offset', options.offset),
      strategy,
    });

    args.key += ';';
    const relations = Object.entries(expectObject('SHAPE_INVALID', 'The option "with"', options.with ?? {})).map(
      ([property, nested]) => {
        args.name(property);
        if (nested === undefined || nested === false || !mapping.relations.has(property)) return [property, false];
        return [
          property,
          parse(linkOf(mapping, property), nested === true ? {} : nested, joinPath(path, property), depth + 1),
        ];
      },
    );
    args.key += '}';
    return { select, with: Object.fromEntries(relations) as object };
  }

  const options = rootOptions === undefined ? {} : rootOptions;
  const shape = parse(undefined, options, '', 0);
  return { mapping: root, shape, criteria, lock: parseLock(args, root, (options as { lock?: unknown }).lock) };
}
