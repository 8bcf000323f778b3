import { type DynamicModule, type FactoryProvider, Inject } from '@nestjs/common';
import type { Source } from '../mapping/entity.js';
import { Repository } from '../repository/repository.js';
import { RowplanError, typeName } from '../support/errors.js';
import { type DatabaseOptions, RowplanDatabase } from './database.js';

export { RowplanDatabase };

const DEFAULT = 'default';

/** Tokens go by the entity itself, since two may share a name. */
const tokens = new WeakMap<object, Map<string, symbol>>();

/** The injection token of an entity's repository, for overriding it in tests. */
export function repositoryToken(entity: Source, database: string = DEFAULT): symbol {
  if (typeof entity?.name !== 'string') {
    throw new RowplanError(
      'ARGUMENT_INVALID',
      `Expected an entity, found ${typeName(entity)}. Do two modules import each other?`,
    );
  }
  const known = tokens.get(entity) ?? new Map<string, symbol>();
  const token =
    known.get(database) ??
    Symbol(`Repository<${entity.name}> of the ${database} database, from RowplanModule.forFeature`);
  tokens.set(entity, known.set(database, token));
  return token;
}

/** The injection token of a database. That of the default one is the class `RowplanDatabase`. */
export function databaseToken(name: string = DEFAULT): string | typeof RowplanDatabase {
  return name === DEFAULT ? RowplanDatabase : `RowplanDatabase named ${name}`;
}

export function InjectRepository(entity: Source, database?: string): PropertyDecorator & ParameterDecorator {
  return Inject(repositoryToken(entity, database));
}

export function InjectDatabase(name?: string): PropertyDecorator & ParameterDecorator {
  return Inject(databaseToken(name));
}

interface AsyncOptions extends Pick<DynamicModule, 'imports'>, Pick<FactoryProvider, 'inject'> {
  readonly name?: string;
  readonly useFactory: (...injected: never[]) => DatabaseOptions | Promise<DatabaseOptions>;
}

export class RowplanModule {
  /** Registers a database for the whole application. Give each further one a `name`. */
  static forRoot({ name, ...options }: DatabaseOptions & { readonly name?: string }): DynamicModule {
    return RowplanModule.forRootAsync({ name, useFactory: () => options });
  }

  static forRootAsync({ name, imports, inject, useFactory }: AsyncOptions): DynamicModule {
    const provide = databaseToken(name);
    const create = async (...injected: never[]): Promise<RowplanDatabase> =>
      new RowplanDatabase(await useFactory(...injected));
    return {
      module: RowplanModule,
      global: true,
      imports,
      providers: [{ provide, inject, useFactory: create }],
      exports: [provide],
    };
  }

  /** Provides the repositories of these entities to the importing module. */
  static forFeature(entities: readonly Source[], database?: string): DynamicModule {
    const providers = entities.map((entity) => ({
      provide: repositoryToken(entity, database),
      inject: [databaseToken(database)],
      useFactory: (db: RowplanDatabase) =>
        new Repository(() => db.kysely, entity, { identity: () => db.identity, scopes: db.scopes }),
    }));
    return { module: RowplanModule, providers, exports: providers.map(({ provide }) => provide) };
  }
}
