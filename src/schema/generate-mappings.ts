import type { AnyAdapter } from '../adapters/adapter.js';
import { partsOf } from '../dialects/all-parts.js';
import type { CatalogRules } from '../dialects/catalog.js';
import type { ColumnInfo, AnyDatabase } from '../dialects/metadata.js';
import { type ColumnForms, readColumnForms } from './column-forms.js';
import { columnSource, literal } from './column-source.js';
import type { Naming } from './identifiers.js';
import { type EntityModel, modelOf, tablesIn } from './model.js';

export type Style = 'entities' | 'classes';

const capital = (word: string): string => word[0].toUpperCase() + word.slice(1);

/** What the source of an entity is written from. */
interface Known {
  readonly rules: CatalogRules;
  readonly forms: ColumnForms;
}

/** A database's comment as a doc comment. No text in it can end the comment, or pass for a tag or a directive. */
function docComment(comment: string | undefined, indent: string): string {
  const safe = comment?.trim().replaceAll('*/', '*\\/').replaceAll('@', '\\@');
  const lines = safe ? safe.split(/\r\n|[\n\r\u2028\u2029]/) : [];
  if (lines.length <= 1) return lines.map((line) => `/** ${line} */\n${indent}`).join('');
  return ['/**', ...lines.map((line) => ` * ${line}`.trimEnd()), ' */', ''].join(`\n${indent}`);
}

function describe(
  { rules, forms }: Known,
  { table }: EntityModel,
  property: string,
  column: ColumnInfo,
): { call: string; type: string; key: boolean } {
  const form = forms.get(column);
  const { call, type } = columnSource(rules, column, column.name === property ? undefined : column.name, form);
  const key = table.primaryKey.includes(column.name);
  const nullable = !key && (column.nullable || table.kind === 'view' || form?.zeroDate === true);
  const generated = table.kind !== 'view' && (column.generated !== undefined || column.default !== undefined);
  const supplied = column.generated === 'computed' ? '.readOnly()' : '.generated()';
  return {
    call: call + (nullable ? '.nullable()' : '') + (generated ? supplied : ''),
    type: nullable && type !== 'unknown' ? `${type} | null` : type,
    key,
  };
}

function entitySource(known: Known, entity: EntityModel): string {
  const { name, tableOption } = entity;
  const columns = [...entity.properties.values()].map(({ property, column }) => {
    const { call, key } = describe(known, entity, property, column);
    return `${docComment(column.comment, '  ')}${property}: ${call}${key ? '.key()' : ''},`;
  });
  const relations = entity.relations.map(
    ({ property, kind, target, options }) => `${property}: () => ${kind}(${target}, ${options}),`,
  );
  const fields = [...columns, ...relations].map((line) => `  ${line}\n`).join('');
  return `export const ${name} = entity(${literal(name)}, {\n${fields}}${tableOption === literal(name) ? '' : `, { table: ${tableOption} }`});`;
}

function classSource(known: Known, entity: EntityModel): string {
  const { name, tableOption } = entity;
  const columns = [...entity.properties.values()].map(({ property, column }) => {
    const { call, type, key } = describe(known, entity, property, column);
    return `${docComment(column.comment, '  ')}@${key ? 'Key' : 'Column'}(${call}) ${property}!: ${type};`;
  });
  const relations = entity.relations.map(({ property, kind, target, options }) => {
    const type = kind.endsWith('Many') ? `${target}[]` : `Related<${target}> | null`;
    return `@${capital(kind)}(() => ${target}, ${options}) ${property}!: ${type};`;
  });
  const members = [...columns, ...relations].map((line) => `  ${line}\n`).join('');
  return `@Entity(${tableOption.startsWith('{') ? `{ table: ${tableOption} }` : tableOption})\nexport class ${name} {\n${members}}`;
}

function importsOf(entities: readonly EntityModel[], style: Style): string {
  const kinds = [...new Set(entities.flatMap(({ relations }) => relations.map(({ kind }) => kind)))];
  if (style === 'entities') return `import { ${['col', 'entity', ...kinds].sort().join(', ')} } from 'rowplan';`;
  const decorators = new Set(['Entity', ...kinds.map(capital)]);
  for (const { table } of entities) {
    if (table.primaryKey.length > 0) decorators.add('Key');
    if (table.columns.length > table.primaryKey.length) decorators.add('Column');
  }
  const names = [...[...decorators].sort(), ...(kinds.includes('belongsTo') ? ['type Related'] : [])];
  return `import { col } from 'rowplan';\nimport { ${names.join(', ')} } from 'rowplan/decorators';`;
}

/** TypeScript mappings for the tables of some schemas. The same schema, with rows that are spelt alike, always gives the same text. */
export async function generateMappings(
  adapter: AnyAdapter,
  database: AnyDatabase,
  { schemas, style, ...naming }: Naming & { readonly schemas: readonly string[]; readonly style: Style },
): Promise<{ source: string; entities: string[]; warnings: string[] }> {
  const warnings: string[] = [];
  const warn = (message: string): void => void warnings.push(message);
  const tables = tablesIn(database, schemas, warn);
  const forms = await readColumnForms(adapter, database, tables, warn);
  const entities = modelOf(database, tables, naming, warn);
  const known = { rules: partsOf(database).catalog, forms };
  const bodies = entities.map(
    (entity) =>
      docComment(entity.table.comment, '') + (style === 'classes' ? classSource : entitySource)(known, entity),
  );
  const header =
    '// Generated by `rowplan generate`. It is yours to edit; `rowplan check` compares it with the database.';
  return {
    source: `${[`${header}\n${importsOf(entities, style)}`, ...bodies].join('\n\n')}\n`,
    entities: entities.map(({ name }) => name),
    warnings,
  };
}
