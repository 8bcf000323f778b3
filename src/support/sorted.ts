/** By code unit, so that the order depends on no collation or locale. */
export function sorted<T>(items: readonly T[], keyOf = (item: T): readonly unknown[] => [JSON.stringify(item)]): T[] {
  const keyed = items.map((item) => [keyOf(item).flat().join('\0'), item] as const);
  return keyed.sort(([a], [b]) => (a < b ? -1 : Number(a > b))).map(([, item]) => item);
}
