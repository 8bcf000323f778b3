import { joinSql, parameter, raw, type Sql } from '../../dialects/sql-nodes.js';
import { operandOf } from '../../mapping/codecs/codec.js';
import { hierarchyOf } from '../../mapping/hierarchy.js';
import type { Mapping } from '../../mapping/mapping.js';
import { allOf, ALWAYS, anyOf, NEVER, select } from '../kysely/nodes.js';
import { resolveColumns } from '../request/callback.js';
import { conjuncts } from '../request/condition-parts.js';
import type { Condition } from '../request/condition.js';
import { EntityRows, relatedRows } from './entity-rows.js';
import { rangedTwice } from './index-use.js';
import { StatementBuilder } from './statement-builder.js';

/** Keeps the rows of a subtype's siblings out. */
export function subtypeFilters(builder: StatementBuilder, source: EntityRows, subtype: Mapping): Sql[] {
  const hierarchy = subtype.parent && hierarchyOf(subtype);
  if (!hierarchy?.discriminator) return [];
  const { discriminator, subtypes, foreign } = hierarchy;
  const column = source.column(discriminator);
  const { codec } = discriminator;
  function among(values: readonly string[]): Sql {
    if (values.length === 0) return anyOf([]);
    const operands = values.map((value) => operandOf(codec, codec.decode(value), builder.context.dialect.encoding));
    const columns = source.tableColumns([discriminator]);
    if (builder.formOf(columns[0]).spelt) return builder.inList(columns, () => [operands], 'values');
    return raw`${column} in ${joinSql(operands.map(parameter), ', ', '(', ')')}`;
  }
  if (subtypes.some(({ fallback }) => fallback)) return [anyOf([raw`${column} is null`, raw`not (${among(foreign)})`])];
  return [among(subtypes.flatMap(({ values }) => values))];
}

/** Without a discriminator, a row is of the subtype whose table has a part of it. */
function isOfOtherSubtype(builder: StatementBuilder, source: EntityRows, subtype: Mapping): Sql {
  const [byValue] = subtypeFilters(builder, source, subtype);
  if (byValue) return raw`case when ${byValue} then 1 else 0 end = 0`;
  const witness = subtype.tables.at(-1)?.joined?.key[0];
  return witness ? raw`${source.column(witness)} is null` : NEVER;
}

export function conditionSql(
  builder: StatementBuilder,
  source: EntityRows,
  condition: Condition,
  negated = false,
): Sql {
  const nested = (part: Condition): Sql => conditionSql(builder, source, part, negated || condition.kind === 'not');
  switch (condition.kind) {
    case 'and': {
      const [twice] = rangedTwice(condition);
      const all = (): Sql => allOf(conjuncts(condition).map(nested));
      return twice ? builder.bounded(source.tableColumn(twice), all) : all();
    }
    case 'or':
      return anyOf(condition.parts.map(nested));
    case 'not':
      if (condition.part.kind === 'null') return builder.isNull(source.tableColumn(condition.part.field), true);
      return raw`not (${nested(condition.part)})`;
    case 'null':
      return builder.isNull(source.tableColumn(condition.field));
    case 'expression':
      return raw`(${resolveColumns(condition.node, (field) => source.column(field))})`;
    case 'some':
      return raw`exists ${select({ columns: [raw`1`], ...relatedRows(builder, source, condition) })}`;
    case 'subtype':
      return anyOf([isOfOtherSubtype(builder, source, condition.mapping), nested(condition.condition)]);
    case 'junction':
      return ALWAYS;
    case 'in':
      return builder.inList(
        source.tableColumns([condition.field]),
        ({ values }) => [[values[condition.value]].flat()],
        'values',
        negated,
      );
    case 'like':
    case 'ilike':
      return builder.like(source.tableColumn(condition.field), condition.value, condition.kind === 'ilike');
    default:
      return builder.compare(source.tableColumn(condition.field), condition.kind, condition.value);
  }
}
