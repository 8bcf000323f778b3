import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { describe, expect, it, onTestFinished } from 'vitest';
import { workspace } from '../support/cli.js';
import { ROOT, runProgram } from '../support/expect.js';
import { isTested } from '../support/extent.js';
import { MYSQL_SERVERS, POSTGRES } from '../support/forms.js';
import { HAS_WORKERD, startWorker } from '../support/other-drivers.js';
import { scratchDatabase } from '../support/servers.js';

// The newest stack has these runtimes.
const RUNTIMES = {
  Bun: [join(ROOT, 'node_modules/@oven/bun-linux-x64/bin/bun'), '--no-install'],
  Deno: [join(ROOT, 'node_modules/@deno/linux-x64-glibc/deno'), 'run', '--allow-all', '--no-lock', '--cached-only'],
};
const SHOP = JSON.stringify(join(ROOT, 'test/runtimes/shop.js'));

const sales = [
  { id: 1, price: '1.10', at: '2031-03-01T00:00:00.000Z' },
  { id: 2, price: '2.30', at: '2031-03-02T00:00:00.000Z' },
];
const expected = (mode) => ({
  mode,
  twice: 'unique',
  graphs: Array(3).fill([{ id: '9007199254740993n', name: 'Über', sales }]),
});

const SERVERS = { postgres: POSTGRES?.url, mysql: MYSQL_SERVERS[0]?.url };
const CASES = [
  ['Bun', 'bun:sqlite', 'sqlite', `new driver.Database(':memory:')`],
  ['Bun', 'bun', 'postgres', 'new driver.SQL(url)'],
  ['Deno', 'node:sqlite', 'sqlite', `new driver.DatabaseSync(':memory:')`],
  ...['Bun', 'Deno'].flatMap((runtime) => [
    [runtime, 'pg', 'postgres', 'new driver.default.Pool({ connectionString: url })'],
    [runtime, 'postgres', 'postgres', 'driver.default(url)'],
    [runtime, 'mysql2', 'mysql', 'driver.default.createPool(url)'],
  ]),
].filter(
  ([runtime, , entry]) => existsSync(RUNTIMES[runtime][0]) && (entry === 'sqlite' ? isTested(entry) : SERVERS[entry]),
);

it.each(CASES)('runs in %s on %s', async (runtime, module, entry, open) => {
  const { url, drop } = SERVERS[entry] ? await scratchDatabase(SERVERS[entry]) : {};
  if (drop) onTestFinished(drop);
  const { file, write } = workspace();
  write(
    'main.js',
    `import * as driver from '${module}';
     import { ${entry} } from 'rowplan/${entry}';
     import { report } from ${SHOP};
     const url = ${JSON.stringify(url)};
     console.log(await report(${entry}(${open})));`,
  );
  const [program, ...flags] = RUNTIMES[runtime];
  const env = { ...process.env, TZ: 'Asia/Tokyo', DENO_NO_UPDATE_CHECK: '1', DENO_DIR: file('deno') };
  const { code, stdout, stderr } = await runProgram(program, [...flags, file('main.js')], { env, timeout: 60_000 });
  expect(code, stderr).toBe(0);
  expect(JSON.parse(stdout)).toEqual(expected('generated'));
});

// At the first date, workerd has no eval and nothing of Node. At the second, it has eval while a worker starts.
describe.runIf(HAS_WORKERD && isTested('sqlite')).each(['2022-01-01', '2026-12-01'])(
  'inside workerd at the compatibility date %s',
  (date) => {
    it.each([
      ['precompiled', `import './shop.compiled.js';`],
      ['interpreted', ''],
    ])('runs %s plans on D1', async (mode, compiled) => {
      const { path, rowplan } = workspace();
      expect(await rowplan(['compile', JSON.parse(SHOP), '--out', 'shop.compiled.js'])).toMatchObject({ code: 0 });
      const contents = `${compiled}
      import { d1 } from 'rowplan/d1';
      import { report } from ${SHOP};
      export default { fetch: async (_, env) => new Response(await report(d1(env.DB))) };`;
      const { outputFiles } = await build({
        stdin: { contents, resolveDir: path },
        bundle: true,
        format: 'esm',
        // The folder lies in this package, which says that its files have no side effects.
        ignoreAnnotations: true,
        write: false,
      });
      const worker = await startWorker(outputFiles[0].text, date);
      onTestFinished(() => worker.dispose());
      const response = await worker.dispatchFetch('http://localhost/');
      const body = await response.text();
      expect(response.status, body).toBe(200);
      expect(JSON.parse(body)).toEqual(expected(mode));
    });
  },
);
