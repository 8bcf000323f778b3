/**
 * Gives an object that lives for one statement methods of its own. V8 puts a function that is written as `object.name = () => …` in the
 * old generation, from where it would keep the statement's whole result alive until the next full collection.
 */
export function override<T extends object>(object: T, methods: Partial<T>): void {
  Object.assign(object, methods);
}
