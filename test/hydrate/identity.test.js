import { col, entity, IdentityMap, plan } from 'rowplan';
import { into, repository } from 'rowplan/kysely';
import { describe, expect, it, vi } from 'vitest';
import { createFarms, ENGINES, useDatabase } from '../support/engines.js';
import { collect, expectError, MODES, planIn } from '../support/expect.js';
import { Barn, Cow, Farm } from '../support/farm.js';

const ids = { select: ['id'] };

describe.each(MODES)('an identity map, %s', (mode) => {
  function reader() {
    const identity = new IdentityMap();
    return Object.assign((source, shape, ...rows) => planIn(mode)(source, shape).within(identity).hydrate(rows), {
      identity,
    });
  }

  it('gives one object across nodes and queries, until it is cleared', () => {
    const read = reader();
    const [calf, mother] = read(Cow, { ...ids, with: { mother: ids } }, [2, 1], [1, null]);
    expect(calf.mother).toBe(mother);
    expect(read(Cow, ids, [2])[0]).toBe(calf);
    expect(read(Barn, ids, [2])[0]).not.toBe(calf);
    expect(reader()(Cow, ids, [2])[0]).not.toBe(calf);
    read.identity.clear();
    expect(read(Cow, ids, [2])[0]).not.toBe(calf);
  });

  it('adds later columns and relations, keeps earlier ones, and takes newer values', () => {
    const read = reader();
    const [farm] = read(Farm, { ...ids, with: { wells: ids } }, [1, 10]);
    read(Farm, { with: { barns: ids } }, [1, 'Hill', 20]);
    expect(farm).toEqual({ id: 1, name: 'Hill', wells: [{ id: 10 }], barns: [{ id: 20 }] });
    read(Farm, { with: { wells: ids } }, [1, 'Dale', 11]);
    expect(farm).toEqual({ id: 1, name: 'Dale', wells: [{ id: 11 }], barns: [{ id: 20 }] });
  });

  it('fills in back-references, which stay out of JSON until they are fetched', () => {
    const read = reader();
    const [farm] = read(Farm, { ...ids, with: { barns: ids } }, [1, 20]);
    expect(farm.barns[0].farm).toBe(farm);
    expect(JSON.stringify(farm)).toBe('{"id":1,"barns":[{"id":20}]}');
    expect(Object.keys(read(Barn, { ...ids, with: { farm: ids } }, [20, 1])[0])).toEqual(['id', 'farm']);
    expect(read(Cow, { ...ids, with: { mother: ids } }, [2, 1])[0].mother).not.toHaveProperty('calves');
  });

  it('drops a to-one whose foreign key has changed', () => {
    const read = reader();
    const [barn] = read(Barn, { with: { farm: ids } }, [20, 1, 1]);
    expect(read(Barn, {}, [20, 1])[0].farm).toEqual({ id: 1 });
    read(Barn, {}, [20, 2]);
    expect(barn).toStrictEqual({ id: 20, farmId: 2 });
  });

  it('runs a hook for the first fetch only', () => {
    const [read, afterLoad] = [reader(), vi.fn()];
    const Hooked = entity('Hooked', { id: col.int().key() }, { afterLoad });
    read(Hooked, {}, [1], [1]);
    read(Hooked, {}, [1]);
    expect(afterLoad).toHaveBeenCalledTimes(1);
  });

  it('refuses what it cannot reconcile', () => {
    const read = reader();
    const Frozen = entity('Frozen', { id: col.int().key(), at: col.timestamp() }, { construct: Object.freeze });
    expect(read(Frozen, {}, [1, '2031-03-01'])[0]).toBe(read(Frozen, {}, [1, '2031-03-01'])[0]);
    expectError(() => read(Frozen, {}, [1, '2032-03-01']), 'IDENTITY_CONFLICT', /read-only/);
    const Pet = entity(
      'Pet',
      { id: col.int().key(), kind: col.text() },
      { discriminator: 'kind', subtypes: () => ({ pet: Pet, dog: Dog }) },
    );
    const Dog = entity('Dog', {}, { extends: Pet });
    expect(read(Dog, {}, [1, 'dog'])[0]).toBe(read(Pet, {}, [1, 'dog'])[0]);
    expectError(() => read(Pet, {}, [1, 'pet']), 'IDENTITY_CONFLICT', /now a Pet/);
    expectError(() => read(Farm, { select: ['name'] }), 'SHAPE_INVALID', /needs the key/);
    expectError(() => plan(Farm).within(new Map()), 'ARGUMENT_INVALID');
  });
});

describe.each(ENGINES)('an identity map on $name', (form) => {
  const t = useDatabase(form, () => createFarms(t));

  it('spans adapters, Kysely, repositories and writes', async () => {
    const identity = new IdentityMap();
    const [farms, cows] = [Farm, Cow].map((source) => repository(t.kysely, source, { identity }));
    const hill = await farms.findById(1, { select: ['name'], with: { barns: { with: { cows: true } } } });
    const tracked = plan(Farm).within(identity);
    const again = [
      await t.adapter.one(tracked, 'select id, name from farm order by id'),
      await t.kysely.selectFrom('farm').orderBy('id').$call(into(tracked)).executeTakeFirst(),
      (await collect(farms.stream()))[0],
      (await farms.findPage({ limit: 1 })).items[0],
      await farms.prepare().one(),
      await farms.update(1, { name: 'Peak' }),
      (await cows.findTrees('calves'))[0].calves[0].barn.farm,
    ];
    for (const found of again) expect(found).toBe(hill);
    expect(hill.name).toBe('Peak');
    expect(await repository(t.kysely, Farm).findById(1)).not.toBe(hill);

    const added = await farms.insert({ id: 9, name: 'New' });
    expect(await farms.findById(9)).toBe(added);
    await farms.delete(9);
    expect(await farms.insert({ id: 9, name: 'New' })).not.toBe(added);
  });
});
