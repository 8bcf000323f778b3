const OPTIONAL = {
  ROWPLAN_PG_URL: 'PostgreSQL',
  ROWPLAN_PGBOUNCER_URL: 'PgBouncer',
  ROWPLAN_MYSQL_URL: 'MySQL and MariaDB',
  H2_JAR: 'H2',
  HSQLDB_JAR: 'HSQLDB',
  DERBY_JAR: 'Derby',
  POSTGRESQL_JAR: 'PostgreSQL over JDBC',
  ROWPLAN_FIREBIRD_URL: 'Firebird',
};

/** Says what a run leaves out, after its results. With ROWPLAN_ALL_ENGINES set, leaving out an engine is a failure. */
export default function announce() {
  const missing = Object.entries(OPTIONAL)
    .filter(([name]) => !process.env[name])
    .map(([name, what]) => `${what} (set ${name})`);
  if (missing.length > 0 && process.env.ROWPLAN_ALL_ENGINES) throw new Error(`Engines left out: ${missing.join(', ')}`);
  if (process.env.ROWPLAN_DRIVERS) missing.push(`drivers other than ${process.env.ROWPLAN_DRIVERS}`);
  if (parseInt(process.versions.node) < 24) missing.push('node:sqlite, D1, Bun and Deno (run on the newest stack)');
  if (!process.env.CHINOOK_DB) missing.push('the Chinook sample (set CHINOOK_DB)');
  if (!process.env.SAKILA_DIR) missing.push('the Sakila sample (set SAKILA_DIR)');
  return () => console.log(missing.length > 0 ? `Left out: ${missing.join(', ')}.` : 'Nothing was left out.');
}
