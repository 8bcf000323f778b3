import { Hydrator } from '../../dist/hydrate/hydrator.js';

/** Has every plan generate its code before its first row. Gives the function that ends this. */
export function generateAtOnce() {
  const { start } = Hydrator.prototype;
  Hydrator.prototype.start = function () {
    void this.program.mode;
    return start.call(this);
  };
  return () => void (Hydrator.prototype.start = start);
}
