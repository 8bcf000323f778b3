// What the database says of a table. It is plain, frozen data, and a catalog file stores it as it is. So it holds nothing that differs
// between two databases with the same schema, such as an object's number or an index's name. What is false or empty is left out.

/** The column types whose values can be spelt in several ways. */
export type SpeltType = 'boolean' | 'uuid' | 'date' | 'time' | 'timestamp';

/** What the cells of a column show, when they are read as one type. */
export interface Sample {
  /** The column has no cell but NULL. */
  readonly empty?: true;
  /** An example of their commonest spelling, which is none of the cells. */
  readonly spelling?: string;
  /** One is a UUID in mixed case, or with only some of its dashes. */
  readonly mixed?: true;
  /** Most are numbers. */
  readonly numeric?: true;
  /** One cannot be read, or has a year of five digits. */
  readonly unreadable?: true;
}

export interface StoredColumn {
  /** As a mapping writes it. */
  readonly name: string;
  /** Its type, in the dialect's own words. */
  readonly type: string;
  readonly nullable?: true;
  readonly computed?: true;
  /** The database numbers it. Given only where an inserted row may have to be found by it. */
  readonly identity?: true;
  /** It is numbered `generated always`, so an insert cannot give it a value. */
  readonly alwaysNumbered?: true;
  /** The sequence that it is numbered from, as SQL names it, where nothing else tells the last number. */
  readonly sequence?: string;
  /** The expression that is its default, where an inserted row may have to be found by it. */
  readonly defaultExpression?: string;
  /** To give it DEFAULT in an insert may not be the same as to leave it out. */
  readonly lateDefault?: true;
  /** Text that was read from it may be written back as other bytes, as in a character set that Unicode does not match. */
  readonly lossyText?: true;
  /** An update that does not name it sets it anew. */
  readonly followsUpdates?: true;
  /** When a timestamp in the session's zone is left with only its local time, if ever. */
  readonly losesInstant?: 'in copies' | 'always';
  /** For text: the columns, of tables in the same schema, whose very cells a foreign key makes it repeat. */
  readonly references?: readonly { readonly table: string; readonly column: string }[];
  readonly samples?: { readonly [Type in SpeltType]?: Sample };
}

export interface IndexPart {
  /** Empty for an expression. */
  readonly column: string;
  readonly descending?: true;
  /** It gives no plain order of its column, as a prefix or a hash does not. */
  readonly unsorted?: true;
  /** For a part of a unique index: the collation under which it is unique, where that may not be its column's own. */
  readonly collation?: string;
}

export interface StoredIndex {
  readonly parts: readonly IndexPart[];
  readonly primary?: true;
  /** A primary key is, too. */
  readonly unique?: true;
  readonly partial?: true;
  /** For a partial unique index: the SQL that its rows meet, if that could be read. */
  readonly condition?: string;
  /** It is unique with `nulls not distinct`. */
  readonly nullsEqual?: true;
  /** It is deferrable or excludes overlaps, so the engine's own upsert cannot go by it. */
  readonly noArbiter?: true;
}

export const WRITE_KINDS = ['insert', 'update', 'delete'] as const;
export type WriteKind = (typeof WRITE_KINDS)[number];

export interface TableFacts {
  /** Left out for an ordinary table. */
  readonly kind?: 'view' | 'temporary';
  /** By name. There are none if the table was not found. */
  readonly columns: readonly StoredColumn[];
  readonly indexes: readonly StoredIndex[];
  /** The name of an integer column that the engine itself finds rows by. */
  readonly rowId?: string;
  /** The writes that can give their rows back. */
  readonly returning: readonly WriteKind[];
  /**
   * Given for a real table that can roll back, has no rule, and holds no row that its indexes miss: the writes that are known to
   * fire no trigger. The history of a table counts as one, and so does a foreign key's action on anything but its primary key.
   */
  readonly ordinary?: readonly WriteKind[];
  /** A rule or a trigger may write elsewhere instead, and the count of affected rows then says 0. */
  readonly redirects?: true;
  /** A rollback may not undo a write to it. */
  readonly nontransactional?: true;
}

/** A table, by the name that a mapping gives it. */
export interface NamedFacts {
  readonly schema?: string;
  readonly name: string;
  readonly facts: TableFacts;
}
