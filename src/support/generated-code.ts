/** Generating code takes as long as walking this many rows without it. */
export const GENERATE_AFTER = 200;

let forbidden = false;

/** Runs the body of a function of one parameter, and gives what it returns. Undefined where generating code is forbidden. */
export function runGenerated<T>(parameter: string, argument: unknown, body: () => string): T | undefined {
  if (forbidden) return undefined;
  const source = body();
  let create: (argument: unknown) => T;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval -- names enter such a source as escaped data only
    create = new Function(parameter, source) as typeof create;
  } catch (error) {
    // Runtimes differ in what they throw for forbidden code; these two would not mean that.
    if (error instanceof SyntaxError || error instanceof RangeError) throw error;
    forbidden = true;
    return undefined;
  }
  return create(argument);
}
