/** A deeply frozen copy of plain data, without the properties that are false or undefined. */
export function frozen(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return Object.freeze(value.map(frozen));
  const given = Object.entries(value).filter(([, each]) => each !== false && each !== undefined);
  return Object.freeze(Object.fromEntries(given.map(([name, each]) => [name, frozen(each)])));
}
