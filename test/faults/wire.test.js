import { execFileSync } from 'node:child_process';
import { chownSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { col, entity, plan } from 'rowplan';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { ADAPTERS, ENGINES, only, useDatabase } from '../support/engines.js';
import { collect, node, seed } from '../support/expect.js';
import { adapterOn, countDecoded, MeddlingSocket, settled } from '../support/fast-paths.js';
import { canStartServer, startServer } from '../support/own-server.js';

// What the decoders make of bytes that come in any pieces, stop short, or have other messages between them.

const FIELDS = {
  id: col.int(),
  at: col.timestamp(),
  big: col.bigint(),
  share: col.float().nullable(),
  note: col.text(),
};
const readings = plan(entity('reading', FIELDS));
const COUNT = 300;
const expected = Array.from({ length: COUNT }, (_, id) => ({
  id,
  at: new Date(Date.UTC(2031, 0, 1, 0, 0, id)),
  big: 2n ** 62n + BigInt(id),
  share: id % 3 === 0 ? null : id / 8,
  note: 'Då🐄'.repeat(id === 7 ? 12_000 : id % 5),
}));

const createReadings = (t) =>
  t.run(
    `create table reading as select cast(i as ${t.pick({ postgres: 'integer', mysql: 'signed' })}) as id,
      ${t.pick({ postgres: `timestamptz '2031-01-01 00:00:00Z' + i * interval '1 second'`, mysql: `timestamp '2031-01-01 00:00:00' + interval i second` })} as at,
      4611686018427387904 + i as big, case when i % 3 > 0 then i / ${t.pick({ postgres: '8::float8', mysql: '8e0' })} end as share,
      repeat('Då🐄', case when i = 7 then 12000 else i % 5 end) as note from ${t.numbers(COUNT)}`,
  );
const ALL = 'select id, at, big, share, note from reading order by id';
const FEW = 'select id, at, big, share, note from reading where id < 6 order by id';

/** Cuts chunks into pieces of the sizes that a stream gives. */
function cutter(sizes) {
  return function* (chunk) {
    for (let at = 0; at < chunk.length;) yield chunk.subarray(at, (at += sizes.next().value));
  };
}
const SIZES = fc.infiniteStream(fc.noBias(fc.oneof(fc.integer({ min: 1, max: 7 }), fc.integer({ min: 1, max: 300 }))));

/** How each protocol frames a message, and tells a row. */
const FRAMING = {
  postgres: {
    header: 5,
    sizeAt: (bytes, at) => 1 + bytes.readUInt32BE(at + 1),
    resize: (message) => message.writeUInt32BE(message.length - 1, 1),
  },
  mysql: {
    // With the byte that marks a row.
    header: 5,
    sizeAt: (bytes, at) => 4 + bytes.readUIntLE(at, 3),
    resize: (message) => message.writeUIntLE(message.length - 4, 0, 3),
  },
};

describe.each(ENGINES.filter(({ server }) => server))('rows from $name', (form) => {
  const t = useDatabase(form, createReadings);

  /** An adapter that has run `sql` often enough to read it in its fastest way. */
  async function warmed(sql, mode) {
    const socket = new MeddlingSocket();
    const opened = await adapterOn(t.url, {}, { socket });
    const compiled = plan(entity('reading', FIELDS), {}, { mode });
    for (const each of [ALL, ALL, sql, sql]) await opened.adapter.all(compiled, each);
    return { ...opened, socket, read: () => opened.adapter.all(compiled, sql) };
  }

  it('may be split at any byte, from the first on', async () => {
    const decoded = countDecoded();
    const property = fc.asyncProperty(SIZES, async (sizes) => {
      const socket = Object.assign(new MeddlingSocket(), { pieces: cutter(sizes) });
      const { adapter } = await adapterOn(t.url, {}, { socket });
      for (let run = 0; run < 3; run++) expect(await adapter.all(readings, ALL)).toEqual(expected);
      expect(await collect(adapter.stream(readings, ALL, [], { fetchSize: 41 }))).toEqual(expected);
    });
    await fc.assert(property, { seed, numRuns: 12 });
    expect(decoded()).toBeGreaterThanOrEqual(12 * 3 * COUNT);

    const { socket, read } = await warmed(FEW);
    for (let at = 1, length = Infinity; at < length; at++) {
      socket.pieces = (chunk) => (
        (length = chunk.length),
        [chunk.subarray(0, at), chunk.subarray(at)].filter((each) => each.length > 0)
      );
      expect(await read()).toEqual(expected.slice(0, 6));
    }
  });

  it('fail when the connection ends among them', async () => {
    for (const share of fc.sample(fc.noBias(fc.integer({ min: 0, max: 999 })), { seed, numRuns: 25 })) {
      const { socket, read } = await warmed(FEW);
      socket.pieces = function* (chunk) {
        socket.pieces = () => [];
        // Short of the last row's end.
        yield chunk.subarray(0, Math.ceil(((chunk.lastIndexOf('D') + 1) * share) / 1000));
        socket.destroy(new Error('The cable was pulled.'));
      };
      await expect(read()).rejects.toThrow('The cable was pulled.');
    }
  });

  it.each([undefined, 'interpreted'])(
    'fail when one is too short or too long, and leave the connection usable (%s)',
    async (mode) => {
      const { header, sizeAt, resize } = FRAMING[form.engine];
      const { socket, read } = await warmed(FEW, mode);
      // mysql2 prints a trace for a length that it cannot read.
      const trace = vi.spyOn(console, 'trace').mockImplementation(() => {});
      onTestFinished(() => trace.mockRestore());
      const marker = Buffer.from(expected[4].note);
      for (let length = header, whole = Infinity; length < whole + 9; length++) {
        socket.pieces = function* (chunk) {
          for (let at = 0; at < chunk.length;) {
            const message = chunk.subarray(at, (at += sizeAt(chunk, at)));
            if (!message.includes(marker)) yield message;
            else {
              whole = message.length;
              const changed = Buffer.concat([message, Buffer.alloc(9)], length);
              resize(changed);
              yield changed;
            }
          }
        };
        const { value, message } = await settled(read());
        expect(whole).toBeLessThan(200);
        if (length === whole) expect(value).toEqual(expected.slice(0, 6));
        else expect([value, typeof message], `${length} of ${whole} bytes`).toEqual([undefined, 'string']);
      }
    },
  );

  it('end in the error that the server meets midway, as on the plain path', async () => {
    const failing = `select id, at, big, (select share from reading o where o.id = r.id or r.id = ?) as share, note from reading r`;
    const outcomes = [];
    for (const fastPath of [true, false]) {
      const { adapter } = await adapterOn(t.url, { fastPath });
      const seen = [];
      for (const id of [-1, -1, 280, -1, 0]) {
        seen.push(await settled(adapter.all(readings, t.sql(failing), [id])));
        seen.push(await settled(collect(adapter.stream(readings, t.sql(failing), [id], { fetchSize: 50 }))));
      }
      outcomes.push(seen);
    }
    expect(outcomes[0]).toEqual(outcomes[1]);
    expect(outcomes[0].map(({ value }) => value?.length ?? 0)).toEqual(
      [1, 1, 1, 1, 0, 0, 1, 1, 0, 0].map((each) => each * COUNT),
    );
  });

  it('are the same where generating code is forbidden', async () => {
    // mysql2 generates its own parsers unless told not to.
    const script = `
      import { col, entity, plan } from 'rowplan';
      import { ${form.engine} as adapt } from 'rowplan/${form.engine}';
      import driver from '${t.pick({ postgres: 'pg', mysql: 'mysql2' })}';
      const url = process.argv[1];
      const adapter = adapt(${t.pick({ postgres: 'new driver.Pool({ connectionString: url })', mysql: 'driver.createPool({ uri: url, disableEval: true })' })});
      const compiled = plan(entity('reading', { id: col.int(), at: col.timestamp(), share: col.float().nullable() }));
      const runs = [];
      while (runs.length < 4) runs.push(await adapter.all(compiled, 'select id, at, share from reading order by id'));
      console.log(JSON.stringify([compiled.mode, ...runs]));
      process.stdout.write('', () => process.exit());`;
    const printed = await node(['--disallow-code-generation-from-strings', '--input-type=module', '-e', script, t.url]);
    const rows = expected.map(({ id, at, share }) => ({ id, at: at.toISOString(), share }));
    expect(JSON.parse(printed)).toEqual(['interpreted', rows, rows, rows, rows]);
  });
});

describe.each(only('PostgreSQL'))('rows from PostgreSQL', (form) => {
  const t = useDatabase(form, createReadings);

  it('may have notices between them, and notifications after, which pg still gets', async () => {
    await t.run(`create function noted(id integer) returns integer language plpgsql as $$
      begin raise notice 'D%', id; perform pg_notify('seen', 'D' || id); return id; end $$`);
    const [sizes] = fc.sample(SIZES, { seed, numRuns: 1 });
    const socket = Object.assign(new MeddlingSocket(), { pieces: cutter(sizes) });
    const { adapter, client } = await adapterOn(t.url, {}, { socket });
    const heard = { notice: [], notification: [] };
    for (const event of Object.keys(heard))
      client.on(event, ({ message, payload }) => heard[event].push(payload ?? message));
    await client.query('listen seen');
    const decoded = countDecoded();
    for (let run = 0; run < 3; run++) {
      // The application's own query waits in the same queue.
      const [rows, own] = await Promise.all([
        adapter.all(readings, 'select noted(id) as id, at, big, share, note from reading'),
        client.query('select 7 as own'),
      ]);
      expect([rows, own.rows]).toEqual([expected, [{ own: 7 }]]);
    }
    const all = [1, 2, 3].flatMap(() => expected.map(({ id }) => `D${id}`));
    expect(heard).toEqual({ notice: all, notification: all });
    expect(decoded()).toBeGreaterThanOrEqual(2 * COUNT);
  });

  it('are read anew when a column changes its type under a prepared statement', async () => {
    await t.run('create table shifting as select 16777217 as v');
    const { adapter } = await adapterOn(t.url);
    const compiled = plan(entity('t', { v: col.float() }));
    for (const type of ['integer', 'float8', 'bigint', 'text', 'numeric']) {
      await t.run(`alter table shifting alter v type ${type} using v::text::${type}`);
      for (let run = 0; run < 3; run++)
        expect(await adapter.one(compiled, 'select v from shifting')).toEqual({ v: 16777217 });
    }
  });

  it.runIf(canStartServer('postgres'))('may come through TLS', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'rowplan-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const [key, certificate] = ['key.pem', 'certificate.pem'].map((name) => join(folder, name));
    execFileSync(
      'openssl',
      ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-subj', '/CN=localhost', '-keyout', key, '-out', certificate],
      { stdio: 'ignore' },
    );
    if (process.getuid() === 0) for (const path of [folder, key]) chownSync(path, 65534, 65534);
    const server = await startServer('postgres', {
      flags: ['--ssl=on', `--ssl_key_file=${key}`, `--ssl_cert_file=${certificate}`],
    });
    onTestFinished(server.remove);

    const { adapter, client } = await adapterOn(server.url, {}, { ssl: { rejectUnauthorized: false } });
    await createReadings({ ...t, run: (sql) => client.query(sql) });
    const decoded = countDecoded();
    for (let run = 0; run < 3; run++) expect(await adapter.all(readings, ALL)).toEqual(expected);
    expect([client.connection.stream.encrypted, decoded() >= 2 * COUNT]).toEqual([true, true]);
  });
});

describe.each(ADAPTERS.filter(({ name }) => name === 'PgBouncer'))('rows through PgBouncer', (form) => {
  const t = useDatabase(form, createReadings, { poolSize: 4 });

  it('are decoded from their bytes while clients share its connections', async () => {
    const decoded = countDecoded();
    const results = await Promise.all(Array.from({ length: 24 }, () => t.adapter.all(readings, ALL)));
    for (const rows of results) expect(rows).toEqual(expected);
    expect(decoded()).toBeGreaterThanOrEqual(20 * COUNT);
  });
});
