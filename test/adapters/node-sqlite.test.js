import { col, entity, plan } from 'rowplan';
import { repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { ADAPTERS, createFarms, DatabaseSync, useDatabase } from '../support/engines.js';
import { expectError } from '../support/expect.js';
import { Farm } from '../support/farm.js';

describe.runIf(DatabaseSync)('node:sqlite', () => {
  const t = useDatabase(
    ADAPTERS.find(({ name }) => name === 'node:sqlite'),
    createFarms,
  );
  const text = plan(entity('t', { v: col.text() }));

  it('refuses a missing parameter and a second statement, which the driver would let pass', () => {
    expect(t.adapter.one(text, `select :a || '?:b' /* @c */; -- done`, { a: 'x' })).toEqual({ v: 'x?:b' });
    expectError(() => t.adapter.one(text, 'select :a || @b', { a: 'x' }), 'ARGUMENT_INVALID', /@b/);
    expectError(() => t.adapter.one(text, `select 'x'; delete from farm`), 'ARGUMENT_INVALID', /more than one/);
  });

  it('serves repositories, and rebinds by name after a schema change', async () => {
    const farms = repository(t.kysely, Farm);
    await farms.insert([{ id: 7, name: 'New' }]);
    expect((await farms.find({ with: { wells: true } })).map(({ wells }) => wells.length)).toEqual([3, 2, 0, 0]);
    const named = t.adapter.prepare(plan(Farm).byName(), 'select * from farm');
    const before = [named.one(), named.all()];
    await t.run('alter table farm add column a');
    expect(named.one()).toEqual(before[0]);
    await t.run('alter table farm add column b');
    expect(named.all()).toEqual(before[1]);
  });
});
