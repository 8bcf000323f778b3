import { col, embedded, entity, hasMany } from 'rowplan';
import { BelongsTo, Column, Entity, HasOne, Key, ManyToMany } from 'rowplan/decorators';
import { describe, expect, it, vi } from 'vitest';
import { expectError, MODES, planIn } from '../support/expect.js';

const id = col.int().key();

describe.each(MODES)('%s', (mode) => {
  const plan = planIn(mode);
  function shelves(shelfOptions, jarOptions) {
    const Jar = entity('Jar', { id, shelfId: col.int() }, jarOptions);
    const Shelf = entity('Shelf', { id, jars: () => hasMany(Jar, { foreignKey: 'shelfId' }) }, shelfOptions);
    return plan(Shelf, { with: { jars: { select: ['id'] } } });
  }
  const ROWS = [
    [1, 10],
    [2, null],
    [1, 11],
  ];

  it('makes instances of a class with no decorators, and runs no constructor for an absent entity', () => {
    const constructed = vi.fn();
    class Jar {
      shelfId = 0;
      opened = false;
      constructor() {
        constructed();
      }
    }
    const [full, empty] = shelves({}, { class: Jar }).hydrate(ROWS);
    expect([full.jars[0] instanceof Jar, { ...full.jars[0] }, empty.jars]).toStrictEqual([
      true,
      { id: 10, opened: false },
      [],
    ]);
    expect(constructed).toHaveBeenCalledTimes(2);
  });

  it('keeps the fields that a class with no constructor does not map', () => {
    class Plain {
      id;
      shelfId = 5;
    }
    class Tagged extends Plain {
      tags = [];
    }
    class Secret extends Plain {
      #word = 'kept';
      word() {
        return this.#word;
      }
    }
    const [plain, tagged, secret] = [Plain, Tagged, Secret].map(
      (type) => shelves({}, { class: type }).hydrate(ROWS)[0].jars[0],
    );
    expect([plain.constructor, { ...plain }, { ...tagged }, secret.word()]).toStrictEqual([
      Plain,
      { id: 10 },
      { id: 10, tags: [] },
      'kept',
    ]);
  });

  it('asks how to construct a class that takes arguments', () => {
    class Jar {
      constructor(jam) {
        this.jam = jam.trim();
      }
    }
    expectError(() => shelves({}, { class: Jar }), 'MAPPING_INVALID', /construct: 'skip' or a factory/);
    expect(shelves({}, { class: Jar, construct: 'skip' }).hydrate(ROWS)[0].jars[0]).toBeInstanceOf(Jar);
  });

  it('gives a factory, or a setter that copies, the whole relation', () => {
    class Shelf {
      #jars;
      get jars() {
        return [...this.#jars];
      }
      set jars(jars) {
        this.#jars = [...jars];
      }
    }
    const frozen = { construct: (values) => Object.freeze(structuredClone(values)) };
    for (const options of [frozen, { class: Shelf }]) {
      expect(shelves(options, frozen).hydrate(ROWS)[0].jars).toEqual([{ id: 10 }, { id: 11 }]);
    }
    expectError(() => shelves({ construct: () => {} }).hydrate(ROWS), 'MAPPING_INVALID', /must return an object/);
  });

  it('runs each hook once, children first, when the graph is complete', () => {
    const calls = [];
    shelves(
      { afterLoad: (shelf) => calls.push([shelf.id, shelf.jars.length]) },
      { afterLoad: (jar) => calls.push(jar.id) },
    ).hydrate([...ROWS, ...ROWS]);
    expect(calls).toEqual([10, 11, [1, 2], [2, 0]]);
    expectError(() => shelves({ afterLoad: async () => {} }).hydrate(ROWS), 'MAPPING_INVALID', /asynchronous/);
  });

  it('makes embeddables by class and by factory', () => {
    class Size {}
    const fields = {
      a: embedded({ w: col.int() }, { class: Size }),
      b: embedded({ h: col.int() }, { construct: ({ h }) => [h] }),
    };
    expect(plan(entity('Box', fields)).hydrate([[1, 2]])).toStrictEqual([
      { a: Object.assign(new Size(), { w: 1 }), b: [2] },
    ]);
  });

  it('makes the same plan of decorators as of entity()', () => {
    class Person {}
    const self = () => Person;
    Key(col.int())(Person.prototype, 'id');
    Column(col.int().nullable())(Person.prototype, 'mentorId');
    BelongsTo(self, { foreignKey: 'mentorId' })(Person.prototype, 'mentor');
    HasOne(self, { foreignKey: 'mentorId' })(Person.prototype, 'pupil');
    ManyToMany(self, { through: 'friend', from: 'a', to: 'b' })(Person.prototype, 'friends');
    expectError(() => plan(Person), 'MAPPING_INVALID', /Person, which has no @Entity/);
    Entity({ naming: 'snake_case' })(Person);

    expect(plan(Person).columns).toEqual(
      plan(entity('Person', { id, mentorId: col.int().nullable() }, { naming: 'snake_case' })).columns,
    );
    const only = { select: ['id'] };
    const [person] = plan(Person, { ...only, with: { mentor: only, pupil: only, friends: only } }).hydrate([
      [1, 2, null, 3],
    ]);
    expect(person).toEqual({ id: 1, mentor: { id: 2 }, pupil: null, friends: [{ id: 3 }] });
    expectError(() => Column()(Person.prototype, 'id'), 'MAPPING_INVALID', /one of these decorators/);
    expectError(() => Column()(Person, 'count'), 'MAPPING_INVALID', /instance members/);
  });
});
