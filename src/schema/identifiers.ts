function wordsOf(name: string): string[] {
  // Letters beyond the basic plane are left out: compilers disagree on which of them an identifier may hold.
  const words =
    name.replace(/[\u{10000}-\u{10ffff}]/gu, ' ').match(/(?:(?=\p{ID_Continue})[\p{L}\p{M}\p{Nd}])+/gu) ?? [];
  return words
    .flatMap((word) => word.split(/(?<=[\p{Ll}\d])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})/u))
    .map((word) => word.toLowerCase());
}

const capital = (word: string): string => word[0].toUpperCase() + word.slice(1);
const identifier = (text: string): string => (/^\p{ID_Start}/u.test(text) ? text : `_${text}`);

export function pascalCase(name: string): string {
  return identifier(wordsOf(name).map(capital).join('') || 'Unnamed');
}

export function camelCase(name: string): string {
  const [first = 'unnamed', ...rest] = wordsOf(name);
  return identifier(first + rest.map(capital).join(''));
}

/** English, by the regular rules. A name that ends in one s is taken to be plural already. */
export function plural(name: string): string {
  if (/[^aeiou]y$/.test(name)) return `${name.slice(0, -1)}ies`;
  if (/(ss|us|x|z|ch|sh)$/.test(name)) return `${name}es`;
  return /[a-rt-z]$/.test(name) ? `${name}s` : name;
}

/** Hands out names, none twice. */
export class Names {
  readonly #taken: Set<string>;

  constructor(reserved: readonly string[]) {
    this.#taken = new Set(reserved);
  }

  /** The first candidate that is free, or else the last with a number. */
  take(...candidates: string[]): string {
    let name = candidates.find((each) => !this.#taken.has(each));
    for (let number = 2; name === undefined || this.#taken.has(name); number++)
      name = `${candidates[candidates.length - 1]}${number}`;
    this.#taken.add(name);
    return name;
  }
}

export interface Naming {
  /** Makes the singular and the plural of a name. By default a table's name is taken as it is. */
  readonly inflect?: { readonly singular: (word: string) => string; readonly plural: (word: string) => string };
  /** The longest of these that a table's name starts with is left out of its entity's. */
  readonly prefixes?: readonly string[];
}

/** Changes the last word of a name in camel case. */
export function withLastWord(name: string, change: (word: string) => string): string {
  return name.replace(/(\p{Lu}|^)\p{Ll}+$/u, (word) => {
    const changed = change(word.toLowerCase()) || word;
    return word[0] === word[0].toLowerCase() ? changed : changed[0].toUpperCase() + changed.slice(1);
  });
}

export function entityName(table: string, { inflect, prefixes = [] }: Naming): string {
  const cut = Math.max(
    0,
    ...prefixes.filter((prefix) => table.startsWith(prefix) && table !== prefix).map(({ length }) => length),
  );
  const name = pascalCase(table.slice(cut));
  return inflect ? withLastWord(name, inflect.singular) : name;
}
