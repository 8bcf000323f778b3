import type { AnyAdapter } from '../adapters/adapter.js';
import type { Kind } from '../dialects/column-kind.js';
import type { ColumnInfo, TableInfo } from '../dialects/metadata.js';
import { dateCodec, isZeroDate } from '../mapping/codecs/calendar.js';
import { storageOf } from '../mapping/codecs/custom.js';
import { canRead, respell } from '../mapping/codecs/spelling.js';
import type { ColumnField } from '../mapping/mapping.js';
import { quoted } from '../support/names.js';
import { columnSource } from './column-source.js';
import type { Context, MappingProblem } from './problems.js';
import { hasNullInSample, sampleCells } from './samples.js';
import { storedFormOf } from './stored-form.js';

export async function checkNulls(
  adapter: AnyAdapter,
  context: Context,
  table: TableInfo,
  column: ColumnInfo,
  field: ColumnField,
): Promise<void> {
  if (!(await hasNullInSample(adapter, table, column))) return;
  const message = `${quoted(table.name)}.${quoted(column.name)} is in the primary key and holds NULL, which the mapping does not allow.`;
  context.report('error', 'NULLABILITY', field.path, message, 'Give those rows a value, and make the column NOT NULL.');
}

/** Compares what a mapping says of a column with what `generate` would find in its rows. */
export async function checkRows(
  adapter: AnyAdapter,
  context: Context,
  table: TableInfo,
  column: ColumnInfo,
  field: ColumnField,
): Promise<void> {
  const { rules } = context.lookup;
  const codec = storageOf(field.codec);
  const stored = `${quoted(table.name)}.${quoted(column.name)}`;
  const report = (severity: MappingProblem['severity'], problem: string, fix: string): void =>
    context.report(severity, 'STORED_FORM', field.path, `${stored} ${problem}.`, fix);
  let cells: unknown[];
  try {
    cells = await sampleCells(adapter, table, column, codec.type);
  } catch (error) {
    return report(
      'warning',
      `could not be sampled: ${error instanceof Error ? error.message : 'no reason is given'}`,
      'Let this user read the table.',
    );
  }
  const holdsDays = rules.kindOf(column) === 'date' && cells.every((cell) => canRead(dateCodec, cell));
  if (holdsDays && codec.type === 'timestamp' && !codec.unit) {
    const message = `${stored} is ${column.type} and holds whole days, so some values do not fit between it and this col.timestamp.`;
    return context.report(
      'error',
      'TYPE_LOSSY',
      field.path,
      message,
      `Map it as ${columnSource(rules, column, field.name).call}, or change the column.`,
    );
  }
  const form = storedFormOf(rules, column, codec.type as Kind, cells);
  const remedy = (): string =>
    `Map it as ${columnSource(rules, column, field.name, form).call}${form.zeroDate ? '.nullable()' : ''}.`;
  const values = cells.filter((cell) => !(field.zeroDateIsNull && isZeroDate(cell)));

  if (values.some((cell) => !canRead(codec, cell))) {
    const isHopeless = form.doubt !== undefined && form.kind === codec.type;
    return report(
      'error',
      `holds values that this col.${codec.type} cannot read`,
      isHopeless ? 'Mend them, or map it with col.text or col.custom.' : remedy(),
    );
  }
  if (form.zeroDate && !field.zeroDateIsNull && !field.key)
    return report('warning', 'has a zero date as its default, which the mapping cannot read', remedy());
  if (form.unit && form.unit !== codec.unit && values.some((cell) => Math.abs(Number(cell)) > 1)) {
    return report('warning', `holds numbers of the size of ${form.unit}`, remedy());
  }
  const { spelling, unit, irregular } = codec;
  if (unit || (form.spelling === 'mixed' && irregular)) return;
  if (spelling === undefined && form.spelling !== undefined && !irregular) {
    return report(
      'warning',
      `is spelt as in ${quoted(form.spelling)}, and the mapping leaves that to be looked up`,
      remedy(),
    );
  }
  const agreeing = spelling === undefined ? values : values.filter((cell) => respell(codec, cell, spelling) === cell);
  if (values.length > 0 && agreeing.length === 0)
    report('warning', 'has no value that is spelt as the mapping says', remedy());
}
