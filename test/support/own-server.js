import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, realpathSync, rmSync, statfsSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { basename, delimiter, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { administer, withDatabase } from './servers.js';

const POSTGRES_HOME = '/usr/lib/postgresql';
const FOLDERS = [
  ...process.env.PATH.split(delimiter),
  '/usr/sbin',
  ...(existsSync(POSTGRES_HOME)
    ? readdirSync(POSTGRES_HOME).map((version) => join(POSTGRES_HOME, version, 'bin'))
    : []),
];
/** MariaDB answers to the name mysqld too. */
const program = (name) =>
  FOLDERS.map((folder) => join(folder, name)).find((path) => existsSync(path) && basename(realpathSync(path)) === name);

// A server that starts empties its folder for temporary files, so that must not be another server's.
const mysqlFiles = (data) => ['--no-defaults', `--datadir=${data}`, `--tmpdir=${dirname(data)}`];
const mysqlAddress = (data, port) => [`--port=${port}`, '--bind-address=127.0.0.1', `--socket=${data}/socket`];
const mysqlUrl = (port) => `mysql://root@127.0.0.1:${port}/test`;

const SERVERS = {
  postgres: {
    programs: ['initdb', 'postgres'].map(program),
    create: (data) => ['-D', data, '-U', 'postgres', '-A', 'trust', '--no-sync', '--no-locale', '-E', 'utf8'],
    start: (data, port) => ['-D', data, '-p', port, '-h', '127.0.0.1', '-k', '', '-F'],
    url: (port) => `postgres://postgres@127.0.0.1:${port}/postgres`,
    // Unlike SIGKILL, this takes its backends along.
    crash: 'SIGQUIT',
  },
  mariadb: {
    programs: ['mariadb-install-db', 'mariadbd'].map(program),
    create: (data) => [...mysqlFiles(data), '--auth-root-authentication-method=normal', '--innodb-log-file-size=32M'],
    start: (data, port) => [...mysqlFiles(data), ...mysqlAddress(data, port), '--innodb-log-file-size=32M'],
    url: mysqlUrl,
    crash: 'SIGKILL',
  },
  mysql: {
    programs: ['mysqld', 'mysqld'].map(program),
    create: (data) => [...mysqlFiles(data), '--initialize-insecure'],
    start: (data, port) => [
      ...mysqlFiles(data),
      ...mysqlAddress(data, port),
      ...['--mysqlx=off', '--skip-log-bin', '--skip-performance-schema', '--skip-innodb-doublewrite'],
      // Its log threads spin while they wait, which starves the tests on a small machine.
      '--innodb-log-writer-threads=off',
    ],
    url: mysqlUrl,
    crash: 'SIGKILL',
  },
};

const isInstalled = (product) => SERVERS[product].programs.every(Boolean);

/** A strict run fails rather than pass over such tests. */
export const canStartServer = (product) => isInstalled(product) || Boolean(process.env.ROWPLAN_STRICT);

export async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return String(port);
}

/** No server will run as root. */
export const NOBODY = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : undefined;

/** A new folder for a server's files. It is in memory if there is room, since most of a test's DDL is waiting for the disk. */
export function serverFolder() {
  const { bavail = 0, bsize = 0 } = existsSync('/dev/shm') ? statfsSync('/dev/shm') : {};
  const folder = mkdtempSync(join(bavail * bsize > 2 ** 32 ? '/dev/shm' : tmpdir(), 'rowplan-'));
  if (NOBODY) chownSync(folder, NOBODY.uid, NOBODY.gid);
  return folder;
}

/** Tries `ask` until the server that `child` runs answers it. */
export async function untilAnswered(child, ask) {
  for (let attempt = 0; ; attempt++) {
    try {
      return await ask();
    } catch (error) {
      if (attempt === 600 || child.exitCode !== null) throw error;
      await sleep(100);
    }
  }
}

/** A database server that belongs to its caller, who may crash it. `flags` and `env` are its process's. */
export async function startServer(product, { flags = [], env = {} } = {}) {
  const { programs, create, start, url, crash } = SERVERS[product];
  if (!isInstalled(product)) throw new Error(`The server programs of ${product} are not on the PATH.`);
  const folder = serverFolder();
  const options = { ...NOBODY, cwd: folder };
  const [data, port] = [join(folder, 'data'), await freePort()];
  await promisify(execFile)(programs[0], create(data), options);

  let child, exited;
  const server = {
    url: url(port),
    async start() {
      const args = [...start(data, port), ...flags];
      child = spawn(programs[1], args, { ...options, stdio: 'ignore', env: { ...process.env, ...env } });
      exited = once(child, 'exit');
      await untilAnswered(child, () =>
        product === 'mysql'
          ? administer(withDatabase(server.url, 'mysql'), 'create database if not exists test')
          : administer(server.url, 'select 1'),
      );
    },
    async crash() {
      child.kill(crash);
      await exited;
    },
    async remove() {
      await server.crash();
      rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
    },
  };
  await server.start();
  return server;
}
