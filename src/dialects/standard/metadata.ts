import type { Steps } from '../../support/steps.js';
import type { Catalog, CatalogRules, IndexPartRow, InTable, TableName } from '../catalog.js';
import { type Ask, COMMON_SYNTAX, qualifiedName, type QuerySyntax, type Select } from '../catalog-query.js';
import type { Dialect } from '../dialect.js';

/** The row of each question about a database. The parts of a foreign key are in order. */
export interface Answers {
  about: { product: string; version: string; current: string };
  schemas: { name: string };
  tables: Catalog['tables'][number];
  columns: InTable & {
    name: string;
    place: number;
    /** One of java.sql.Types. */
    code: number;
    type: string;
    size: number;
    digits: number;
    nullable: boolean;
    comment?: string | null;
    default?: string | null;
    identity: boolean;
    computed: boolean;
    /** Its collation is one of Firebird's for Unicode that ignore case. */
    caseless?: boolean;
    /** It belongs to a view whose rows cannot be locked. */
    unlockable?: boolean;
  };
  indexes: InTable & IndexPartRow;
  references: Omit<Catalog['foreignKeyParts'][number], 'id'>;
}

export type TableQuestion = 'columns' | 'indexes' | 'references';
export type TableAnswers = { readonly [Question in TableQuestion]: readonly Answers[Question][] } & {
  /** The columns whose stored type has `leadsOrder`. */
  readonly leading?: readonly (string | null)[];
};

/** Where those answers come from. */
export interface MetadataSource extends Pick<CatalogRules, 'unknownAs'> {
  readonly syntax: QuerySyntax;
  all<Q extends keyof Answers>(ask: Ask, question: Q): Steps<Answers[Q][]>;
  named(select: Select, tables: readonly TableName[], ask: Ask, dialect: Dialect): Steps<TableAnswers[]>;
}

/** The cells of each answer, in the order in which Metadata.java gives them. */
const CELLS: { readonly [Q in keyof Answers]: string } = {
  about: 'product version current',
  schemas: 'name',
  tables: 'schema table kind comment',
  columns: 'schema table name code type size digits nullable comment default identity computed',
  indexes: 'schema table name column primary unique partial',
  references: 'schema table name column toSchema toTable toColumn',
};

function* askJdbc<Q extends keyof Answers>(ask: Ask, question: Q, table = '', names?: string[]): Steps<Answers[Q][]> {
  const cells = CELLS[question].split(' ');
  return (yield* ask(`metadata ${question}${table && ` ? ? ${table}`}`, names)).map(
    (row, place) => ({ ...Object.fromEntries(cells.map((name, at) => [name, row[at]])), place }) as Answers[Q],
  );
}

/** These are no SQL: the JDBC adapter answers them from DatabaseMetaData. */
export const JDBC_METADATA: MetadataSource = {
  unknownAs: 'text',
  // A union would pad or refuse columns of different types, and no cast to text suits every engine.
  syntax: {
    ...COMMON_SYNTAX,
    firstRows: (count) => `fetch first ${count} rows only`,
    combine: (selects) => [...selects],
  },
  all: askJdbc,
  *named(_select, tables, ask, dialect) {
    const answers: TableAnswers[] = [];
    for (const { schema = '', name } of tables) {
      const table = qualifiedName(dialect, schema, name);
      const names = [schema, name].map((each) => dialect.folding?.stored(each) ?? each);
      answers.push({
        columns: yield* askJdbc(ask, 'columns', table, names),
        indexes: yield* askJdbc(ask, 'indexes', table, names),
        references: yield* askJdbc(ask, 'references', table, names),
      });
    }
    return answers;
  },
};

/** Finds such a question, and the SQL name of its table. */
export const JDBC_QUESTION = /^metadata (\w+)(?: \? \? ([^]+))?$/;
