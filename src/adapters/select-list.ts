import { type Dialect, quoteIdentifier } from '../dialects/dialect.js';
import type { Layout, Slot } from '../mapping/layout.js';
import { expectObject } from '../support/checks.js';
import { RowplanError } from '../support/errors.js';
import { didYouMean, quoted } from '../support/names.js';

/**
 * The name that each table has in the query, by `root` or dotted relation path. The table of a joined subtype
 * is `root:Subtype`. A plan that reads one table needs none.
 */
export type Aliases<Path extends string = string> = Readonly<
  (string extends Path ? Record<string, string> : [Path] extends ['root'] ? { root?: string } : Record<Path, string>) &
    Partial<Record<`${Path}:${string}`, string>>
>;

/** An expression for any of a plan's columns, by path. */
export type Expressions<Columns, Expression> = [keyof Columns] extends [never]
  ? Readonly<Record<string, Expression>>
  : { readonly [Path in keyof Columns]?: Expression };

function checkKeys(what: string, given: object, known: ReadonlySet<string>): void {
  for (const key of Object.keys(expectObject('ARGUMENT_INVALID', `Each ${what}, by path,`, given))) {
    if (!known.has(key)) {
      throw new RowplanError('ARGUMENT_INVALID', `The plan has no ${what} ${quoted(key)}.${didYouMean(key, known)}`);
    }
  }
}

/** What to select at one position: an expression, or the slot's column under a table's alias. */
export interface Selection<Expression> {
  readonly slot: Slot;
  readonly alias?: string;
  readonly expression?: Expression;
}

export function selectionsOf<Expression>(
  { slots, nodes }: Layout,
  aliases: Readonly<Record<string, string | undefined>> = {},
  expressions: Readonly<Record<string, Expression>> = {},
): Selection<Expression>[] {
  const sources = new Set(slots.map(({ source }) => source));
  checkKeys('alias', aliases, new Set([...sources, ...nodes.map(({ fetch }) => fetch.path || 'root')]));
  checkKeys('column', expressions, new Set(slots.map(({ path }) => path)));
  if (nodes.some(({ fetch }) => fetch.path === 'root')) {
    throw new RowplanError(
      'ARGUMENT_INVALID',
      'A relation named "root" cannot be told from the root among aliases; rename it.',
    );
  }
  return slots.map((slot) => {
    if (Object.hasOwn(expressions, slot.path)) return { slot, expression: expressions[slot.path] };
    const alias = Object.hasOwn(aliases, slot.source) ? aliases[slot.source] : undefined;
    if (alias !== undefined || sources.size === 1) return { slot, alias };
    const message = `No alias is given for ${quoted(slot.source)}. The plan needs: ${[...sources].join(', ')}.`;
    throw new RowplanError('ARGUMENT_INVALID', message, { entity: slot.entity });
  });
}

export function selectList(
  dialect: Dialect,
  layout: Layout,
  aliases?: Readonly<Record<string, string | undefined>>,
  expressions?: object,
): string {
  return selectionsOf(layout, aliases, expressions as Record<string, string> | undefined)
    .map(({ slot, alias, expression }) => {
      const column = quoteIdentifier(dialect, slot.name);
      const fits = !dialect.longestAlias || new TextEncoder().encode(slot.name).length <= dialect.longestAlias;
      if (expression !== undefined) return fits ? `${expression} as ${column}` : expression;
      return alias === undefined ? column : `${quoteIdentifier(dialect, alias)}.${column}`;
    })
    .join(', ');
}
