import type {
  BinaryOperationNode,
  CastNode,
  DataTypeNode,
  FunctionNode,
  OperatorNode,
  ParensNode,
  RawNode,
} from 'kysely';
import type { Sql } from './sql-nodes.js';

// No catalog knows the type of an expression, but its outermost operation often shows it. Such an expression needs no conversion, which
// would hide it from an index. Whatever is not recognised here is converted, and is then only slower.

export type EvidentType = 'number' | 'text' | 'date' | 'time' | 'timestamp' | 'json';

type Names = readonly (readonly [EvidentType, RegExp])[];

const TYPE_NAMES: Names = [
  ['number', /^((tiny|small|big)?int(eger|[248])?|(un)?signed|decimal|numeric|real|float[48]?|double)\b/],
  ['text', /^(text|(var)?char)\b/],
  ['date', /^date$/],
  ['time', /^time$/],
  ['timestamp', /^(datetime|timestamp)$/],
  ['json', /^json$/],
];

const FUNCTIONS: Names = [
  ['number', /^(abs|round|floor|ceil(ing)?|mod|(char_|octet_)?length|count|year|month|day)$/],
  ['text', /^(lower|upper|[lr]?trim|substr(ing)?|left|right|replace|concat(_ws)?)$/],
  ['date', /^date$/],
  ['json', /^json_extract_path$/],
];

/** Its SQL, with a word in place of each column, value and subquery. */
function outline(node: Sql): string {
  switch (node.kind) {
    case 'RawNode': {
      const { sqlFragments, parameters } = node as RawNode;
      return sqlFragments.map((text, index) => (index > 0 ? outline(parameters[index - 1]) : '') + text).join('');
    }
    case 'ParensNode':
      return `(${outline((node as ParensNode).node)})`;
    case 'BinaryOperationNode': {
      const { leftOperand, operator, rightOperand } = node as BinaryOperationNode;
      return [leftOperand, operator, rightOperand].map(outline).join(' ');
    }
    case 'OperatorNode':
      return (node as OperatorNode).operator;
    case 'CastNode':
      return `cast(x as ${outline((node as CastNode).dataType)})`;
    case 'DataTypeNode':
      return (node as DataTypeNode).dataType;
    case 'FunctionNode':
      return `${(node as FunctionNode).func}(x)`;
    case 'JSONReferenceNode':
      return 'x -> x';
    default:
      return ['ReferenceNode', 'ValueNode', 'SelectQueryNode'].includes(node.kind) ? 'x' : '?';
  }
}

const named = (names: Names, name = ''): EvidentType | undefined => names.find(([, each]) => each.test(name))?.[0];

/** `text` has no parentheses left: each group has become `@` and its type. */
function typeOfFlat(text: string): EvidentType | undefined {
  if (/^-?[\w.@]+( ?[-+*/%] ?[\w.@]+)+$/.test(text)) return 'number';
  if (/^[\w.@]+( ?[-#]> ?\w+)+$/.test(text)) return 'json';
  return (
    (/^@(\w+)$/.exec(text)?.[1] as EvidentType | undefined) ?? named(TYPE_NAMES, /^[\w.@]+::(\w+)$/.exec(text)?.[1])
  );
}

function typeOfGroup(name: string, inside: string): EvidentType | undefined {
  if (name === 'cast') return named(TYPE_NAMES, / as ([\w ]+)$/.exec(inside)?.[1]);
  return name ? named(FUNCTIONS, name) : typeOfFlat(inside);
}

export function evidentType(expression: Sql): EvidentType | undefined {
  let text = outline(expression)
    .toLowerCase()
    .replace(/'(?:[^'\\]|\\.)*'|"[^"]*"|`[^`]*`/g, 'x')
    .replace(/\s+/g, ' ')
    .replace(/((?: as |::)\w+) ?\([\d, ]+\)/g, '$1');
  for (let before = ''; text !== before;) {
    before = text;
    text = text.replace(
      /([\w.]*)\(([^()]*)\)/g,
      (_, name: string, inside: string) => `@${typeOfGroup(name, inside.trim()) ?? ''}`,
    );
  }
  return typeOfFlat(text.trim());
}
