import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { PGlite } from '@electric-sql/pglite';
import { resolve, ROOT } from './expect.js';

const { version } = JSON.parse(readFileSync(join(dirname(resolve('@electric-sql/pglite')), '../package.json'), 'utf8'));
const EMPTY = join(ROOT, '.cache', `pglite-${version}.tar`);

/** A new database. Most of its start is initdb, so the first one's files are kept. */
export async function openPGlite() {
  if (existsSync(EMPTY)) return PGlite.create({ loadDataDir: new Blob([readFileSync(EMPTY)]) });
  const database = await PGlite.create();
  const files = await database.dumpDataDir('none');
  mkdirSync(dirname(EMPTY), { recursive: true });
  writeFileSync(`${EMPTY}.${process.pid}`, new Uint8Array(await files.arrayBuffer()));
  renameSync(`${EMPTY}.${process.pid}`, EMPTY);
  return database;
}
