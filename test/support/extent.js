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

/** How many cases a slow property test tries. */
export const runs = (all, few = 30) => (IS_FULL ? all : few);
