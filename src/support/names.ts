/** Quotes a name for a message or for generated JavaScript. */
export function quoted(name: string): string {
  return JSON.stringify(name);
}

function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 1; i <= a.length; i++) {
    const current = [i];
    for (let j = 1; j <= b.length; j++) {
      current[j] = Math.min(above[j] + 1, current[j - 1] + 1, above[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1));
    }
    above = current;
  }
  return above[b.length];
}

function nearest(name: string, candidates: Iterable<string>): string | undefined {
  // The name may come from a request, so the work spent on it is bounded.
  const wanted = name.slice(0, 100).toLowerCase();
  let best: string | undefined;
  let least = Infinity;
  for (const candidate of candidates) {
    const distance = editDistance(wanted, candidate.toLowerCase());
    if (distance < least) [best, least] = [candidate, distance];
  }
  return best;
}

/** The sentence that closes an "unknown name" message, with its leading space. */
export function didYouMean(name: string, candidates: Iterable<string>): string {
  const best = nearest(name, candidates);
  return best === undefined ? '' : ` Did you mean ${quoted(best)}?`;
}

export function snakeCase(name: string): string {
  return name
    .replace(/([\p{Ll}\d])(\p{Lu})/gu, '$1_$2')
    .replace(/(\p{Lu})(\p{Lu}\p{Ll})/gu, '$1_$2')
    .toLowerCase();
}

export function joinPath(parent: string, property: string): string {
  return parent === '' ? property : `${parent}.${property}`;
}
