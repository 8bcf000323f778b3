import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { administer } from './servers.js';

const POSTGRES_HOME = '/usr/lib/postgresql';
const FOLDERS = [
  ...process.env.PATH.split(delimiter),
  '/usr/sbin',
  ...(existsSync(POSTGRES_HOME)
    ? readdirSync(POSTGRES_HOME).map((version) => join(POSTGRES_HOME, version, 'bin'))
    : []),
];
const program = (name) => FOLDERS.map((folder) => join(folder, name)).find(existsSync);

const SERVERS = {
  postgres: {
    programs: ['initdb', 'postgres'].map(program),
    create: (data) => ['-D', data, '-U', 'postgres', '-A', 'trust', '--no-sync', '--no-locale', '-E', 'utf8'],
    start: (data, port) => ['-D', data, '-p', port, '-h', '127.0.0.1', '-k', '', '-F'],
    url: (port) => `postgres://postgres@127.0.0.1:${port}/postgres`,
    // Unlike SIGKILL, this takes its backends along.
    crash: 'SIGQUIT',
  },
  mysql: {
    programs: ['mariadb-install-db', 'mariadbd'].map(program),
    // A server that starts empties its folder for temporary files, so that must not be another server's.
    create: (data) => [
      '--no-defaults',
      `--datadir=${data}`,
      `--tmpdir=${dirname(data)}`,
      '--auth-root-authentication-method=normal',
      '--innodb-log-file-size=4M',
    ],
    start: (data, port) => [
      '--no-defaults',
      `--datadir=${data}`,
      `--port=${port}`,
      '--bind-address=127.0.0.1',
      `--socket=${data}/socket`,
      `--tmpdir=${dirname(data)}`,
      '--innodb-log-file-size=4M',
    ],
    url: (port) => `mysql://root@127.0.0.1:${port}/test`,
    crash: 'SIGKILL',
  },
};

export const canStartServer = (engine) => SERVERS[engine].programs.every(Boolean);

export async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return String(port);
}

/** A database server that belongs to one test file, which may crash it. `flags` and `env` are its process's. */
export async function startServer(engine, { flags = [], env = {} } = {}) {
  const { programs, create, start, url, crash } = SERVERS[engine];
  const folder = mkdtempSync(join(tmpdir(), 'rowplan-'));
  // Neither server will run as root.
  const nobody = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : undefined;
  if (nobody) chownSync(folder, nobody.uid, nobody.gid);
  const options = { ...nobody, cwd: folder, stdio: 'ignore' };
  const [data, port] = [join(folder, 'data'), await freePort()];
  execFileSync(programs[0], create(data), options);

  let child, exited;
  const server = {
    url: url(port),
    async start() {
      child = spawn(programs[1], [...start(data, port), ...flags], { ...options, env: { ...process.env, ...env } });
      exited = once(child, 'exit');
      for (let attempt = 0; ; attempt++) {
        try {
          return await administer(server.url, 'select 1');
        } catch (error) {
          if (attempt === 300 || child.exitCode !== null) throw error;
          await sleep(100);
        }
      }
    },
    async crash() {
      child.kill(crash);
      await exited;
    },
    async remove() {
      await server.crash();
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await server.start();
  return server;
}
