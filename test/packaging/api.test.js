import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { expect, it } from 'vitest';
import { ROOT } from '../support/expect.js';

const { exports: entries } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const files = Object.entries(entries)
  .filter(([, { types }]) => types)
  .map(([path, { types }]) => [`rowplan${path.slice(1)}`, join(ROOT, types)]);
const program = ts.createProgram(
  files.map(([, file]) => file),
  { module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2023, strict: true, types: [] },
);
const checker = program.getTypeChecker();
const isOurs = (node) => node.getSourceFile().fileName.startsWith(join(ROOT, 'dist'));

/** The statements that declare a symbol, if it is a top-level one of ours. */
function statementsOf(symbol) {
  const { declarations = [] } = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const statements = declarations.map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node));
  return statements.filter((node) => node.parent && ts.isSourceFile(node.parent) && isOurs(node));
}

function listing() {
  const printer = ts.createPrinter({ removeComments: true });
  const print = (node) =>
    printer
      .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
      .replace(/^(export )?(declare )?/, '')
      .replace(/ +#private;\n/, '');
  const sections = files.map(([name, file]) => {
    const symbols = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
    return [name, symbols.sort((a, b) => (a.name < b.name ? -1 : 1)).flatMap(statementsOf)];
  });
  const exported = sections.flatMap(([, statements]) => statements);
  const reached = new Set(exported);
  function visit(node) {
    const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    if (symbol) for (const statement of statementsOf(symbol)) reached.add(statement);
    ts.forEachChild(node, visit);
  }
  for (const statement of reached) visit(statement);
  const supporting = [...reached]
    .filter((node) => !exported.includes(node))
    .map(print)
    .sort();
  return [
    ...sections.map(([name, statements]) => [`// ${name}`, ...statements.map(print)]),
    ['// Not exported, but part of the signatures above', ...supporting],
  ]
    .map((lines) => `${lines.join('\n')}\n`)
    .join('\n');
}

it('has the public API that api.txt lists, with no any in it', async () => {
  const text = listing();
  expect(text).not.toMatch(/\bany\b/);
  await expect(text).toMatchFileSnapshot('api.txt');
});
