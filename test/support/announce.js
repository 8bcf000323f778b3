import { isTested, IS_FULL, PRODUCTS, TESTS_CORE, TESTS_TOOLCHAINS } from './extent.js';
import { mysqlServers } from './servers.js';

/** For each variable: what it adds, and the database that this belongs to. */
const OPTIONAL = {
  ROWPLAN_PG_URL: ['PostgreSQL', 'postgres'],
  ROWPLAN_PGBOUNCER_URL: ['PgBouncer', 'postgres'],
  POSTGRESQL_JAR: ['PostgreSQL over JDBC', 'postgres'],
  ROWPLAN_MYSQL_URL: ['MySQL', 'mysql'],
  ROWPLAN_MARIADB_URL: ['MariaDB', 'mariadb'],
  H2_JAR: ['H2', 'h2'],
  HSQLDB_JAR: ['HSQLDB', 'hsqldb'],
  DERBY_JAR: ['Derby', 'derby'],
  ROWPLAN_FIREBIRD_URL: ['Firebird', 'firebird'],
};

/** Says what a run leaves out, after its results. With ROWPLAN_STRICT, to lack anything for a chosen engine is a failure. */
export default async function announce() {
  const { env } = process;
  const servers = (await mysqlServers()).map(({ product }) => product);
  const isThere = (name, product) => (/^(mysql|mariadb)$/.test(product) ? servers.includes(product) : env[name]);
  const missing = Object.entries(OPTIONAL)
    .filter(([name, [, product]]) => isTested(product) && !isThere(name, product))
    .map(([name, [what]]) => `${what} (set ${name})`);
  if (missing.length > 0 && env.ROWPLAN_STRICT) throw new Error(`Engines left out: ${missing.join(', ')}`);
  if (!PRODUCTS.every(isTested)) missing.push(`engines other than ${env.ROWPLAN_ENGINES}`);
  if (env.ROWPLAN_DRIVERS) missing.push(`drivers other than ${env.ROWPLAN_DRIVERS}`);
  if (parseInt(process.versions.node) < 24) missing.push('node:sqlite, D1, Bun and Deno (run on the newest stack)');
  if (!env.CHINOOK_DB) missing.push('the Chinook sample (set CHINOOK_DB)');
  if (!env.SAKILA_DIR) missing.push('the Sakila sample (set SAKILA_DIR)');
  if (TESTS_CORE && !TESTS_TOOLCHAINS) missing.push('whole projects (set ROWPLAN_TOOLCHAINS)');
  if (!IS_FULL) missing.push('most pairs of the laws (set ROWPLAN_FULL)');
  return () => console.log(missing.length > 0 ? `Left out: ${missing.join(', ')}.` : 'Nothing was left out.');
}
