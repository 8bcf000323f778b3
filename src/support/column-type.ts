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
export interface WallOffset {
  readonly from: number;
  readonly offset: number;
}

/** What a mapping says of a column's values. A codec is one. */
export interface ValueType {
  readonly type: ColumnType;
  readonly unit?: string;
  readonly scale?: number;
  readonly zone?: string;
  /** A float that may just as well be an integer. */
  readonly inferred?: boolean;
  /** A timestamp whose values keep every digit. */
  readonly exact?: boolean;
  /** The offsets of `zone`, each from the wall-clock time at which it begins. Both are in seconds. */
  readonly wallOffsets?: () => readonly WallOffset[];
  /** Declared with `spelling: 'mixed'`: some of its cells are spelt in a way that cannot be listed ahead. */
  readonly irregular?: boolean;
}
