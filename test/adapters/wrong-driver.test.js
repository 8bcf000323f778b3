import { d1 } from 'rowplan/d1';
import { libsql } from 'rowplan/libsql';
import { mysql } from 'rowplan/mysql';
import { postgres } from 'rowplan/postgres';
import { sqlite } from 'rowplan/sqlite';
import { describe, it } from 'vitest';
import { DRIVERS, useDatabase } from '../support/engines.js';
import { expectError } from '../support/expect.js';

describe('an adapter names what it takes', () => {
  const ADAPTERS = { sqlite, postgres, mysql, libsql, d1 };
  const expectRefused = (name, given, found = '') =>
    expectError(
      () => ADAPTERS[name](given),
      'ARGUMENT_INVALID',
      new RegExp(`^${name}\\(\\) takes a .+, found .*${found}`),
    );

  it.each(Object.keys(ADAPTERS))('%s, given what is no driver', (name) => {
    for (const given of [undefined, null, 'app.db', 5, {}, [], () => {}, { prepare() {}, execute() {}, end() {} }])
      expectRefused(name, given);
    expectRefused(name, Promise.resolve(), 'await it first');
  });

  describe.each(DRIVERS.filter(({ name }) => name !== 'PGlite'))('given $name', (form) => {
    const t = useDatabase(form);
    const own = { libSQL: 'libsql', D1: 'd1' }[form.name] ?? form.engine;

    it.each(Object.keys(ADAPTERS).filter((name) => name !== own))('%s', (name) => {
      expectRefused(name, t.client, own === form.engine ? '' : `rowplan/${own}`);
      expectRefused(name, t.kysely, 'Kysely');
    });
  });
});
