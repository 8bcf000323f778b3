import type { Key } from '../mapping/codecs/codec.js';

export type Properties = Record<string, unknown>;

type Page = (Properties | undefined)[];

const PAGE_BITS = 5;
const PAGE_SIZE = 1 << PAGE_BITS;

function isInt32(key: Key): key is number {
  return typeof key === 'number' && (key | 0) === key;
}

/**
 * The objects of one node, by key. Integer keys tend to arrive near their neighbours, so they are kept in small pages,
 * and most rows reach theirs without a Map.
 */
export class KeyIndex {
  #page: Page | undefined = undefined;
  #pageNumber = 0;
  #pages: Map<number, Page> | undefined = undefined;
  #others: Map<Key, Properties> | undefined = undefined;

  get(key: Key): Properties | undefined {
    return isInt32(key) ? this.#pageOf(key)[key & (PAGE_SIZE - 1)] : this.#others?.get(key);
  }

  set(key: Key, object: Properties): void {
    if (isInt32(key)) this.#pageOf(key)[key & (PAGE_SIZE - 1)] = object;
    else (this.#others ??= new Map()).set(key, object);
  }

  #pageOf(key: number): Page {
    const page = this.#page;
    return page !== undefined && key >> PAGE_BITS === this.#pageNumber ? page : this.#turnTo(key >> PAGE_BITS);
  }

  #turnTo(number: number): Page {
    if (this.#page !== undefined) this.#pages ??= new Map<number, Page>().set(this.#pageNumber, this.#page);
    let page = this.#pages?.get(number);
    if (page === undefined) {
      page = new Array<Properties | undefined>(PAGE_SIZE);
      this.#pages?.set(number, page);
    }
    this.#pageNumber = number;
    return (this.#page = page);
  }
}
