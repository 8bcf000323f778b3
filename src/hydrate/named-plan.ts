import { typeName } from '../support/errors.js';
import { bindLabels, type ByNameOptions } from './bind-labels.js';
import { type Binding, expectRows, rowError } from './binding.js';
import { convertedDecoder } from './converted.js';
import { Hydrator } from './hydrator.js';
import { expectIdentityMap, type IdentityMap } from './identity-map.js';
import { type ProgramCache, sameLabels } from './program-cache.js';

interface Bound<T> {
  readonly labels: readonly string[];
  readonly hydrator: Hydrator<T>;
}

/** A plan that finds its columns by label, once for each shape of result, and then reads by position. Made by `plan.byName()`. */
export class NamedPlan<T = unknown> {
  /** For inference only; it has no value at run time. */
  declare readonly '~named': { readonly result: T };
  /** @internal Whether a root may span rows. */
  readonly folds: boolean;
  /** @internal */
  readonly callsUserCode: boolean;
  /** @internal */
  readonly programs: ProgramCache;
  readonly #options: ByNameOptions;
  readonly #identity: IdentityMap | undefined;
  readonly #last: Partial<Record<'arrays' | 'objects', Bound<T>>> = {};

  /** @internal */
  constructor(programs: ProgramCache, options: ByNameOptions, identity: IdentityMap | undefined) {
    this.programs = programs;
    this.folds = programs.layout.nodes[0].key.length > 0;
    this.callsUserCode = programs.callsUserCode;
    this.#options = options;
    this.#identity = identity;
    Object.freeze(this);
  }

  /** Turns object rows into objects. The first row gives the labels, and every other must have them too. */
  hydrate(rows: Iterable<object>): T[] {
    const list = Array.isArray(rows) ? (rows as object[]) : [...expectRows(rows)];
    if (list.length === 0) return [];
    if (typeName(list[0]) !== 'object') throw rowError({}, list[0], 1);
    return this.#bind('objects', Object.keys(list[0])).all(list);
  }

  /** The same plan, with its objects kept in an identity map. */
  within(identity: IdentityMap): NamedPlan<T> {
    return new NamedPlan(this.programs.tracked(), this.#options, expectIdentityMap(identity));
  }

  /** @internal */
  bind(labels: readonly string[]): Hydrator<T> {
    return this.#bind('arrays', labels);
  }

  #bind(form: 'arrays' | 'objects', labels: readonly string[]): Hydrator<T> {
    const last = this.#last[form];
    if (last && sameLabels(labels, last.labels)) return last.hydrator;
    const { json } = this.#options;
    const program = this.programs.bound(JSON.stringify([form, labels, this.#options]), (): Binding => {
      const indexes = bindLabels(this.programs.layout, labels, this.#options);
      const names = indexes.map((index) => labels[index]);
      if (form === 'arrays') return { width: labels.length, sources: indexes, labels: names };
      return {
        sources: names,
        labels: names,
        decoderOf: (codec) => convertedDecoder(codec, json),
        parsedJson: json === 'parsed',
      };
    });
    return (this.#last[form] = { labels, hydrator: new Hydrator<T>(program, this.#identity) }).hydrator;
  }
}
