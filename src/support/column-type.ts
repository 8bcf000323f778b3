export type ColumnType =
  | 'int'
  | 'float'
  | 'bigint'
  | 'decimal'
  | 'text'
  | 'uuid'
  | 'enum'
  | 'boolean'
  | 'date'
  | 'time'
  | 'timestamp'
  | 'json'
  | 'bytes'
  | 'array'
  | 'custom';
/** What a mapping says of a column's values. A codec is one. */
export interface ValueType {
  readonly type: ColumnType;
  readonly unit?: string;
  readonly scale?: number;
  readonly zone?: string;
}
