// Run as a program, since instrumentation must be set up before a driver loads. It prints the spans of each scenario as JSON.
import { deepEqual } from 'node:assert/strict';
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);
const [tracer, url] = process.argv.slice(2);
const isPostgres = url.startsWith('postgres');

async function openTelemetry(addSqlCommenterCommentToQueries) {
  const { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } = require('@opentelemetry/sdk-trace-base');
  const { PgInstrumentation } = require('@opentelemetry/instrumentation-pg');
  const { MySQL2Instrumentation } = require('@opentelemetry/instrumentation-mysql2');
  const exporter = new InMemorySpanExporter();
  let started = 0;
  const counter = { onStart: () => started++, onEnd() {}, async forceFlush() {}, async shutdown() {} };
  const provider = new BasicTracerProvider({ spanProcessors: [counter, new SimpleSpanProcessor(exporter)] });
  for (const Instrumentation of [PgInstrumentation, MySQL2Instrumentation]) {
    new Instrumentation({ addSqlCommenterCommentToQueries }).setTracerProvider(provider);
  }
  return async (action) => {
    exporter.reset();
    started = 0;
    await action();
    await provider.forceFlush();
    const ended = exporter.getFinishedSpans();
    const spans = ended.map(({ name, attributes, status }) => ({
      name,
      sql: attributes['db.query.text'] ?? attributes['db.statement'],
      failed: status.code === 2,
    }));
    return { open: started - ended.length, spans };
  };
}

async function sentry() {
  const Sentry = await import('@sentry/node');
  const transport = () => ({ send: async () => ({}), flush: async () => true });
  const client = Sentry.init({ dsn: 'http://key@127.0.0.1/1', tracesSampleRate: 1, transport });
  let [started, ended] = [0, []];
  client.on('spanStart', () => started++);
  client.on('spanEnd', (span) => ended.push(Sentry.spanToJSON(span)));
  return async (action) => {
    [started, ended] = [0, []];
    await Sentry.startSpan({ name: 'scenario' }, action);
    const spans = ended.map(({ name, attributes, status }) => ({
      name,
      sql: attributes['db.query.text'],
      failed: status === 'error',
    }));
    return { open: started - ended.length, spans };
  };
}

const trace = await (tracer === 'sentry' ? sentry() : openTelemetry(tracer === 'commenter'));
const { col, entity, plan } = await import('rowplan');
const { kyselyDialect, repository } = await import('rowplan/kysely');
const { Kysely } = await import('kysely');
const pool = isPostgres
  ? new (require('pg').Pool)({ connectionString: url, max: 1, query_timeout: 5000 })
  : require('mysql2').createPool({ uri: url, connectionLimit: 1 });
const adapter = isPostgres
  ? (await import('rowplan/postgres')).postgres(pool)
  : (await import('rowplan/mysql')).mysql(pool);
const db = new Kysely({ dialect: kyselyDialect(adapter) });

const text = plan(entity('t', { v: col.text() }));
const numbers = plan(entity('t', { id: col.int() }));
const all = (sql, parameters) => adapter.all(text, sql, parameters);
const fails = (promise) =>
  promise.then(
    () => Promise.reject(new Error('It did not fail.')),
    () => {},
  );
async function stream(sql, count = Infinity) {
  for await (const row of adapter.stream(text, sql, [], { fetchSize: 2 })) if (row && --count === 0) break;
}
const failsLate = `select coalesce((select v from traced where id <= t.id - 3), '') from traced t order by id`;
const byId = `select v from traced where id = ${isPostgres ? '$1' : '?'}`;
const current = isPostgres
  ? 'select current_query()'
  : 'select info from information_schema.processlist where id = connection_id()';
const seen = [];

const scenarios = {
  rows: () => all('select v from traced'),
  'rows again': () => all('select v from traced'),
  'rows in binary': async () => {
    const found = await adapter.all(numbers, 'select id from traced order by id');
    deepEqual(
      found.map(({ id }) => id),
      [0, 1, 2, 3, 4, 5],
    );
  },
  'no rows': () => all('select v from traced where id < 0'),
  'an old mapper': () => adapter.all(Object, 'select v from traced where id < 0'),
  'an error at prepare': () => fails(all('select nope from traced')),
  'an error after some rows': () => fails(all(failsLate)),
  'a stream': () => stream('select v from traced'),
  'a stream left early': () => stream('select v from traced', 1),
  'a stream that fails': () => fails(stream(failsLate)),
  'a parameter': () => all(byId, [1]),
  'a stale statement': () => all(byId, [1]),
  'a write': () =>
    repository(db, entity('traced', { id: col.int().key(), v: col.text() })).insert({ id: 99, v: 'new' }),
  comments: async () => {
    for (let run = 0; run < 2; run++)
      seen.push((await all(`${current} /*route='mine'*/`))[0].v, (await all(current))[0].v);
    seen.push(Object.values((await adapter.all(Object, current))[0])[0]);
  },
};

const results = {};
for (const [name, scenario] of Object.entries(scenarios)) {
  if (name === 'a stale statement' && isPostgres) await pool.query('deallocate all');
  if (name === 'rows in binary') await scenario();
  results[name] = await trace(scenario);
}
await db.destroy();
console.log(JSON.stringify({ results, seen }));
