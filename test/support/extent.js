// How much a run tests.

export const PRODUCTS = ['sqlite', 'pglite', 'postgres', 'mysql', 'mariadb', 'h2', 'hsqldb', 'derby', 'firebird'];

const chosen = process.env.ROWPLAN_ENGINES?.split(',') ?? PRODUCTS;
const unknown = chosen.filter((name) => !PRODUCTS.includes(name));
if (unknown.length > 0) throw new Error(`ROWPLAN_ENGINES has ${unknown}, and takes any of ${PRODUCTS}.`);

/** Whether the run includes this database. */
export const isTested = (product) => chosen.includes(product);

/** The tests that need no database go with SQLite's, so that a run for another engine does not repeat them. */
export const TESTS_CORE = isTested('sqlite');

export const IS_FULL = Boolean(process.env.ROWPLAN_FULL);

/** The tests that build and load whole projects take over a minute, so they run only when asked for. */
export const TESTS_TOOLCHAINS = TESTS_CORE && (IS_FULL || Boolean(process.env.ROWPLAN_TOOLCHAINS));

/** A list in a full run, and in a short one every third of it. `turn` says which third. */
export const someOf = (list, turn = 0) => (IS_FULL ? list : list.filter((_, index) => (index + turn) % 3 === 0));

/** How many cases a slow property test tries. */
export const runs = (all, few = 25) => (IS_FULL ? all : few);
