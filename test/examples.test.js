import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, it, onTestFinished } from 'vitest';
import { node, ROOT, scratchFolder, tsc } from './support/expect.js';
import { isTested, TESTS_CORE, TESTS_TOOLCHAINS } from './support/extent.js';

/** Starts a service on a free port, and gives a function that calls it. */
async function start(file) {
  const child = spawn(process.execPath, [file], {
    cwd: ROOT,
    env: { ...process.env, PORT: '0' },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  onTestFinished(() => (child.kill(), exited));
  const [address] = await Promise.race([once(child.stdout, 'data'), exited]);
  return async (path, body) => {
    const options = body && {
      method: 'POST',
      body: JSON.stringify(body),
      headers: { 'content-type': 'application/json' },
    };
    const response = await fetch(String(address).trim() + path, options);
    return [response.status, await response.json()];
  };
}

it.runIf(TESTS_CORE)('runs the quick start', async () => {
  expect(await node(['examples/quick-start.js'])).toMatch(/albums\.tracks\.price[^]*price: '4\.50'[^]*albums: \[\]/);
});

it.runIf(TESTS_TOOLCHAINS)('serves the NestJS example', async () => {
  const { path, remove } = scratchFolder();
  onTestFinished(remove);
  await tsc('-p', 'examples/nest-service', '--outDir', path);
  const call = await start(`${path}/main.js`);
  const ada = { id: 1, name: 'Ada', born: null, books: [{ title: 'First' }] };
  expect(await call('/authors', { name: 'Ada', titles: ['First'] })).toEqual([201, ada]);
  expect(await call('/authors/1')).toEqual([200, ada]);
  expect((await call('/authors', { name: 'Undone', titles: [7] }))[0]).toBe(400);
  expect((await call('/authors/2'))[0]).toBe(404);
});

it.runIf(TESTS_CORE)('serves the Hono example', async () => {
  const call = await start('examples/hono-service.js');
  const [, first] = await call('/shelves?sort=label');
  expect(first.items).toEqual([
    { id: 3, label: 'bottom', jars: [{ jam: 'quince' }, { jam: 'fig' }] },
    { id: 2, label: 'middle', jars: [] },
  ]);
  expect(await call(`/shelves?sort=label&after=${first.next}`)).toEqual([
    200,
    { items: [{ id: 1, label: 'top', jars: [{ jam: 'plum' }] }] },
  ]);
  for (const query of ['sort=remark', 'sort=jars', 'direction=up', 'after=x'])
    expect((await call(`/shelves?${query}`))[0]).toBe(400);
});

it.runIf(process.env.H2_JAR && isTested('h2'))('runs a repository on an embedded H2', async () => {
  expect(JSON.parse(await node(['examples/jdbc-h2.js', process.env.H2_JAR]))).toEqual([
    {
      fullName: 'Ada',
      owed: '90071992547409931.75',
      invoices: [{ total: '0.50', issued: '2031-03-09T02:30:00.000Z' }],
    },
  ]);
});
