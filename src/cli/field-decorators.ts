interface Member {
  readonly type: string;
  readonly key: { readonly name?: string };
  readonly computed: boolean;
  readonly static: boolean;
  decorators?: { readonly expression: object }[] | null;
}

interface Path {
  readonly node: { readonly body: Member[] };
  traverse(visitor: object): void;
}

/** Babel's builders of nodes. */
type Builders = Record<string, (...parts: unknown[]) => Member>;

/**
 * A Babel plugin for jiti, which cannot run the decorators of a field. Each becomes the call that TypeScript's `experimentalDecorators`
 * would make, in a static block, and so before those of the class.
 */
export function fieldDecorators({ types: t }: { types: Builders }): object {
  function callsFor(field: Member): Member[] {
    const decorators = field.decorators ?? [];
    field.decorators = null;
    return decorators.toReversed().map(({ expression }) => {
      const target = field.static
        ? t.thisExpression()
        : t.memberExpression(t.thisExpression(), t.identifier('prototype'));
      const key = field.computed || !field.key.name ? t.cloneNode(field.key) : t.stringLiteral(field.key.name);
      return t.expressionStatement(t.callExpression(expression, [target, key]));
    });
  }

  function ClassBody({ node: { body } }: Path): void {
    const calls = body.filter(({ type }) => /^Class(Accessor)?Property$/.test(type)).flatMap(callsFor);
    if (calls.length > 0) body.push(t.staticBlock(calls));
  }

  // From the top, to come before jiti's own plugins.
  return { visitor: { Program: (program: Path) => program.traverse({ ClassBody }) } };
}
