import { belongsTo, col, entity, hasMany, hasOne, manyToMany } from 'rowplan';
import { checkMappings } from 'rowplan/schema';
import { describe, expect, it } from 'vitest';
import { createEdges, EDGES } from '../support/edges.js';
import { ENGINES, useDatabase } from '../support/engines.js';
import { IS_FULL } from '../support/extent.js';

const id = col.int().key();

describe.each(ENGINES)('checkMappings on $name', (form) => {
  const t = useDatabase(form, async () => {
    await createEdges(t);
    await t.run(
      'create table shelf (id integer primary key, label varchar(9), price decimal(8, 4), big bigint, day date)',
      'create table box (id integer primary key)',
      'create table jar (id integer primary key, shelf_id integer, lid integer not null default 0, foreign key (shelf_id) references shelf (id))',
      'create table strict_one (id integer primary key, needed integer not null)',
    );
  });
  const found = async (...entities) =>
    (await checkMappings(t.adapter, entities)).map(({ severity, code, path }) => `${severity} ${code} ${path}`.trim());
  const Jar = entity('jar', { id, shelfId: col.int('shelf_id').nullable() });

  it('accepts each column type over its usual storage', async () => {
    const entities = Object.entries(EDGES)
      .filter(([name]) => name !== 'int')
      .map(([name, [column]]) => entity(`edge_${name}`, { id, v: column.nullable() }));
    const errors = (await checkMappings(t.adapter, entities)).filter(({ severity }) => severity === 'error');
    // On MySQL the column of this one has a label that its mapping lacks.
    expect(errors.map((problem) => problem.entity)).toEqual(t.engine === 'mysql' ? ['edge_choice'] : []);
  });

  it.each([
    [{ label: col.text() }, 'error NULLABILITY label'],
    [{ label: col.int().nullable() }, 'error TYPE_INCOMPATIBLE label'],
    [{ big: col.text().nullable() }, 'error TYPE_INCOMPATIBLE big'],
    [{ big: col.int().nullable() }, 'error TYPE_LOSSY big'],
    [{ price: col.float().nullable() }, 'error TYPE_LOSSY price'],
    [{ price: col.decimal({ scale: 2 }).nullable() }, 'error TYPE_LOSSY price'],
    [{ day: col.timestamp().nullable() }, 'error TYPE_LOSSY day'],
    [{ day: col.text().nullable() }, 'warning TYPE_INCOMPATIBLE day'],
    [{ lable: col.text() }, 'error COLUMN_MISSING lable'],
    [{ jar: () => hasOne(Jar, { foreignKey: 'shelfId' }) }, 'warning RELATION_MISMATCH jar'],
    [{ jars: () => hasMany(Jar, { foreignKey: 'id' }) }, 'warning RELATION_MISMATCH jars'],
    [{ jars: () => manyToMany(Jar, { through: 'nowhere', from: 'a', to: 'b' }) }, 'error TABLE_MISSING jars'],
  ])('reports %#', async (fields, problem) => {
    expect(await found(entity('shelf', { id, ...fields }))).toEqual([problem]);
  });

  it('reports keys, and relations that lead elsewhere', async () => {
    expect(await found(entity('jar', { lid: id }))).toEqual(expect.arrayContaining(['error KEY_MISMATCH']));
    expect(await found(entity('box', { id: col.int().nullable() }))).toEqual([
      'warning NULLABILITY id',
      'warning KEY_MISMATCH',
    ]);
    expect(await found(entity('strict_one', { id }))).toEqual(['warning COLUMN_UNMAPPED']);
    const Box = entity('box', { id, gone: col.int() });
    const Wrong = entity('jar', { box: () => belongsTo(Box, { foreignKey: 'shelfId' }) }, { extends: Jar });
    expect(await found(Wrong)).toEqual(['error RELATION_MISMATCH box', 'error COLUMN_MISSING gone']);
  });

  it('lets the columns of a single-table subtype be nullable', async () => {
    const Base = entity(
      'shelf',
      { id, label: col.text().nullable() },
      { discriminator: 'label', subtypes: () => ({ dated: Dated }) },
    );
    const Dated = entity('Dated', { day: col.date(), gone: col.int() }, { extends: Base });
    expect(await found(Base)).toEqual(['error COLUMN_MISSING gone']);
  });

  it.runIf(IS_FULL || form.engine === 'sqlite')(
    'needs no table for a base that only lends its fields, and still misses any other',
    async () => {
      const Shelved = entity('Shelved', {
        jars: () => hasMany(Jar, { foreignKey: 'shelfId' }),
        label: col.text().nullable(),
      });
      const Sized = entity('Sized', { big: col.bigint().nullable() }, { extends: Shelved });
      const Shelf = entity('shelf', { id }, { extends: Sized });
      expect(await found(Shelved, Sized, Shelf)).toEqual([]);
      expect(await found(Shelved, entity('shelfs', { id }, { extends: Shelved }))).toEqual(['error TABLE_MISSING']);

      const Keyed = entity('Keyed', { id });
      const Named = entity('Named', { id }, { table: 'gone' });
      const box = (base, fields = {}) => entity('box', fields, { extends: base });
      expect(await found(Keyed, box(Keyed))).toEqual(['warning TABLE_MISSING']);
      expect(await found(Keyed)).toEqual(['error TABLE_MISSING']);
      expect(await found(Named, box(Named))).toEqual(['error TABLE_MISSING']);
      expect(await found(Keyed, box(Keyed, { twin: () => belongsTo(Keyed, { foreignKey: 'id' }) }))).toEqual([
        'error TABLE_MISSING',
      ]);
      const Stored = entity('strict_one', { id });
      expect(await found(Stored, box(Stored))).toEqual(['warning COLUMN_UNMAPPED']);
    },
  );

  it('suggests a fix', async () => {
    const problems = await checkMappings(t.adapter, [
      entity('shelfs', { id }),
      entity('shelf', { id, cost: col.float('price').nullable() }),
    ]);
    expect(problems.map(({ fix }) => fix)).toEqual([
      expect.stringContaining('Did you mean "shelf"?'),
      expect.stringContaining("col.decimal('price', { scale: 4 })"),
    ]);
  });
});
