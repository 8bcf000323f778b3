import { mkdirSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { addressOf, project } from '../support/cli.js';
import { createFarms, DatabaseSync, ENGINES, useDatabase } from '../support/engines.js';
import { IS_FULL, TESTS_TOOLCHAINS } from '../support/extent.js';

const DRIVERS = {
  SQLite: ['better-sqlite3', ...(DatabaseSync ? [[]] : ['@libsql/client', 'sql.js'])],
  PostgreSQL: ['pg', 'postgres', [['postgres', 'postgres-4']]],
  MySQL: ['mysql2', 'mariadb'],
  MariaDB: ['mysql2', 'mariadb'],
};

describe.each(ENGINES.filter(({ name }) => DRIVERS[name]))('the command on $name', (form) => {
  const t = useDatabase(form, createFarms);

  it('writes the same mappings with whichever driver the project has', async () => {
    const written = new Set();
    for (const packages of DRIVERS[form.name]) {
      const { file, write, rowplan } = project(...[packages].flat());
      // It would otherwise find every driver beside rowplan.
      write('loaded.cjs', `process.on('exit', () => console.error(Object.keys(require.cache).join('\\n')))`);
      const db = await addressOf(t, file('farm.db'));
      const { code, stderr } = await rowplan(['generate', '--db', db, '--out', 'farm.ts'], {
        NODE_OPTIONS: '--require ./loaded.cjs',
      });
      expect(code, stderr).toBe(0);
      const [usual] = DRIVERS[form.name];
      expect(stderr.includes(`node_modules/${usual}/`), String(packages)).toBe(packages === usual);
      written.add(readFileSync(file('farm.ts'), 'utf8'));
    }
    expect([...written]).toEqual([expect.stringContaining('farm_crop')]);
  });

  it.runIf(form.server ? IS_FULL : TESTS_TOOLCHAINS)(
    'checks the classes that it wrote, in a project without tsx',
    async () => {
      const { file, rowplan } = project(DRIVERS[form.name][0]);
      await t.run(
        'create table calf (id integer primary key, cow_id integer, foreign key (cow_id) references cow (id))',
      );
      const db = await addressOf(t, file('farm.db'));
      await rowplan(['generate', '--db', db, '--out', 'farm.ts', '--style', 'classes']);
      expect(readFileSync(file('farm.ts'), 'utf8')).toMatch(/class Calf[^]*: [^\n]*Cow[^]*class Cow/);
      expect(await rowplan(['check', '--db', db, 'farm.ts'])).toMatchObject({ code: 0, stderr: '' });
    },
  );
});

describe.runIf(TESTS_TOOLCHAINS).each([[[]], [['tsx']]])('TypeScript in a project with %j', (packages) => {
  it.each([
    ['module', 'plans.ts', false],
    ['commonjs', 'plans.ts', true],
    ['module', 'plans.cts', true],
    ['commonjs', 'plans.mts', false],
  ])('is loaded in a %s package from %s', async (type, name, experimentalDecorators) => {
    const { file, write, rowplan } = project(...packages);
    write('package.json', JSON.stringify({ type }));
    write(
      'tsconfig.json',
      JSON.stringify({ compilerOptions: { experimentalDecorators, paths: { '@/*': ['./src/*'] } } }),
    );
    mkdirSync(file('src'));
    const extension = name.split('.')[1];
    const imported = extension.replace('t', 'j');
    write(`src/size.${extension}`, `export enum Size { Small = 'small' }`);
    write(
      `src/jar.${extension}`,
      `import { col } from 'rowplan';
       import { Column, Entity } from 'rowplan/decorators';
       import { Size } from './size.${imported}';
       import { Label } from 'types-only';
       namespace Limits { export let most = 1; }
       export @Entity('jars') class Jar {
         @Column(col.text()) accessor label: Label;
         @Column(col.int().key()) id!: number;
         @Column(col.enum([Size.Small])) size: Size = Size.Small;
       }`,
    );
    write(
      name,
      `import { plan, type Plan } from 'rowplan';
       import { Jar } from '@/jar.${imported}';
       export const jars: Plan<Jar> = plan(Jar);`,
    );
    const { stdout, stderr } = await rowplan(['explain', name]);
    expect(stdout, stderr).toMatch(/^jars\b[^]*\blabel[^]*\bid +id +int[^]*\bsize +size +enum/);
  });
});
