/** The number that a single-precision float is read as: the shortest decimal that leads back to it. */
export function shortestSingle(single: number): number {
  if (single === 0 || !Number.isFinite(single)) return single;
  for (let digits = 1; digits < 9; digits++) {
    const candidate = Number(single.toPrecision(digits));
    if (Math.fround(candidate) === single) return candidate;
  }
  return Number(single.toPrecision(9));
}
