// Starts database servers of its own on loopback, runs a command with their addresses, and removes them:
//   node .ci/with-servers.js postgres,mysql,mariadb,firebird <command>
// The PATH decides which version of each runs. Names of engines that need no server are passed over.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { freePort, NOBODY, serverFolder, startServer, untilAnswered } from '../test/support/own-server.js';

const [engines, command, ...args] = process.argv.slice(2);
const removals = [];

async function start(product, flags) {
  const server = await startServer(product, { flags });
  removals.push(server.remove);
  return server.url;
}

/** Runs the program that `launch` starts in a new folder, until it listens on a new port. */
async function listening(launch) {
  const [folder, port] = [serverFolder(), await freePort()];
  const child = launch(folder, port);
  const exited = once(child, 'exit');
  removals.push(async () => {
    child.kill('SIGKILL');
    await exited;
    rmSync(folder, { recursive: true, force: true });
  });
  await untilAnswered(child, async () => {
    const socket = connect(Number(port), '127.0.0.1');
    await once(socket, 'connect');
    socket.destroy();
  });
  return { folder, port };
}

const bouncerSettings = (port, behind) => `[databases]
* = host=127.0.0.1 port=${behind} user=postgres
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 2
`;

/** Each gives the variables that tell the tests where it is. */
const SERVERS = {
  async postgres() {
    const url = await start('postgres', ['-c', 'synchronous_commit=off', '-c', 'full_page_writes=off']);
    const { port } = await listening((folder, own) => {
      const file = join(folder, 'pgbouncer.ini');
      writeFileSync(file, bouncerSettings(own, new URL(url).port));
      return spawn('/usr/sbin/pgbouncer', ['-q', file], { ...NOBODY, stdio: 'inherit' });
    });
    return { ROWPLAN_PG_URL: url, ROWPLAN_PGBOUNCER_URL: Object.assign(new URL(url), { port }).href };
  },
  mysql: async () => ({ ROWPLAN_MYSQL_URL: await start('mysql') }),
  mariadb: async () => ({ ROWPLAN_MARIADB_URL: await start('mariadb', ['--character-set-server=utf8mb4']) }),
  async firebird() {
    const [script, password] = [fileURLToPath(new URL('firebird', import.meta.url)), randomBytes(12).toString('hex')];
    const { folder, port } = await listening((...where) => spawn(script, [...where, password], { stdio: 'inherit' }));
    return { ROWPLAN_FIREBIRD_URL: `firebird://SYSDBA:${password}@127.0.0.1:${port}/${folder}` };
  },
};

try {
  const started = await Promise.allSettled(engines.split(',').map((name) => SERVERS[name]?.()));
  const addresses = started.map(({ status, value, reason }) => {
    if (status === 'rejected') throw reason;
    return value;
  });
  const env = Object.assign({ ...process.env, ROWPLAN_ENGINES: engines, ROWPLAN_STRICT: '1' }, ...addresses);
  const child = spawn(command, args, { stdio: 'inherit', env });
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => child.kill(signal));
  process.exitCode = (await once(child, 'exit'))[0] ?? 1;
} finally {
  await Promise.all(removals.map((remove) => remove()));
}
