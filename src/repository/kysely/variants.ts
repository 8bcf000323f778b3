import type { RootOperationNode } from 'kysely';
import type { Settings } from '../../dialects/column-form.js';
import type { SqlForms } from '../../dialects/sql-forms.js';
import { type Inputs, mapNodes, raw, type Sql } from '../../dialects/sql-nodes.js';
import { Lru } from '../../support/lru.js';
import type { AskedColumn, ColumnFacts } from './column-facts.js';
import { allOf } from './nodes.js';
import { withSettings } from './settings.js';
import type { Statement } from './statement.js';

// A statement is planned once, with choices in the places where its SQL depends on how a column is stored. A variant is that
// statement with every choice made.

/** What a choice is made with. */
export interface Choosing {
  /** One for each of the statement's columns. */
  readonly facts: readonly ColumnFacts[];
  /** The statement must take the form that any values and keys fit. */
  readonly wide: boolean;
  /** The columns that are known, in this place, to hold their usual cells. */
  readonly usual: readonly Sql[];
  /** Makes the choices in `node` for the rows whose cell of `column` is a usual one. */
  amongUsual(column: Sql, node: Sql): Sql;
  /** Has the statement run with settings of the server. */
  require(settings: Settings | undefined): void;
  /** Says when the variant serves: otherwise the wide one is run. */
  provided(fits: (inputs: Inputs) => boolean): void;
  /** Adds a test that is the same for every row to the statement, if that is a select. Tells whether it did. */
  guarded(test: Sql): boolean;
}

interface ChoiceNode {
  readonly kind: 'ChoiceNode';
  readonly choose: (choosing: Choosing) => Sql;
}

export const choice = (choose: ChoiceNode['choose']): Sql => ({ kind: 'ChoiceNode', choose }) as ChoiceNode as never;

/** `node`, for rows whose cell of `column` is a usual one. */
export const assuming = (column: Sql, node: Sql): Sql => choice((choosing) => choosing.amongUsual(column, node));

/** If `node` is a choice, the same one with `change` applied to whatever is chosen. */
export function onceChosen(node: Sql, change: (chosen: Sql) => Sql): Sql | undefined {
  const { choose } = node as Partial<Pick<ChoiceNode, 'choose'>>;
  return choose && choice((choosing) => change(choose(choosing)));
}

export interface Variant extends Statement {
  readonly provisos: readonly ((inputs: Inputs) => boolean)[];
  readonly widen: () => Variant;
}

/** A statement's columns are seldom stored in more than one way. */
const KEPT_VARIANTS = 4;

/** What a statement has that is not yet ready to run. */
export class Dependence {
  readonly columns: readonly AskedColumn[];
  readonly settings: Settings;
  readonly variants = new Lru<string, Variant>(KEPT_VARIANTS);
  /** The variant that ran last, and the version of the lookups that it was chosen by. */
  latest: { readonly variant: Variant; readonly version: number } | undefined;

  constructor(columns: readonly AskedColumn[], settings: Settings) {
    this.columns = columns;
    this.settings = settings;
  }
}

function alsoWhere(node: RootOperationNode, tests: readonly Sql[]): RootOperationNode {
  if (tests.length === 0 || node.kind !== 'SelectQueryNode') return node;
  const own = node.where ? [raw`(${node.where.where})`] : [];
  return { ...node, where: { kind: 'WhereNode', where: allOf([...tests, ...own]) } };
}

function choose(forms: SqlForms, statement: Statement, facts: readonly ColumnFacts[], wide: boolean): Variant {
  const settings = { ...statement.dependence?.settings };
  const provisos: ((inputs: Inputs) => boolean)[] = [];
  const guards = new Map<string, Sql>();
  function guarded(test: Sql): boolean {
    if (statement.node.kind !== 'SelectQueryNode') return false;
    guards.set(JSON.stringify(test), test);
    return true;
  }
  function resolved<T extends Sql>(tree: T, usual: readonly Sql[]): T {
    const choosing: Choosing = {
      facts,
      wide,
      usual,
      amongUsual: (column, part) => resolved(part, [...usual, column]),
      require: (more) => void Object.assign(settings, more),
      provided: (fits) => void provisos.push(fits),
      guarded,
    };
    return mapNodes(tree, (each) => {
      const chosen = (each as Partial<Pick<ChoiceNode, 'choose'>>).choose?.(choosing);
      return chosen && resolved(chosen, usual);
    });
  }
  const node = alsoWhere(resolved(statement.node, []), [...guards.values()]);
  let widened: Variant | undefined;
  return {
    ...withSettings(forms, node, settings),
    provisos,
    widen: () => (widened ??= choose(forms, statement, facts, true)),
  };
}

export function variantOf(forms: SqlForms, statement: Statement, facts: readonly ColumnFacts[]): Variant {
  const { columns, variants } = statement.dependence as Dependence;
  const key = JSON.stringify(
    facts.map(({ stored, sample, indexes }, index) => [stored, sample, indexes, columns[index].codec.irregular]),
  );
  return variants.get(key) ?? variants.set(key, choose(forms, statement, facts, false));
}

export function fitted(variant: Variant, inputs: Inputs): Variant {
  for (const fits of variant.provisos) if (!fits(inputs)) return variant.widen();
  return variant;
}
