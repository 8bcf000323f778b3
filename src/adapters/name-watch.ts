import { idOf } from '../support/object-id.js';
import type { Parameters } from '../support/parameters.js';
import { startsWith } from '../support/sql-text.js';

/** What stands for each setting that decides which table a name leads to, or what the facts of that table say. */
type Settings = Readonly<Partial<Record<'path' | 'role' | 'zone' | 'temporary' | 'uncommitted', string>>>;

interface Change {
  readonly setting: keyof Settings;
  /** Equal for changes that are sure to have the same effect. Undefined if no other is. */
  readonly value?: string;
  /** It ends with the transaction. */
  readonly isLocal?: boolean;
}

const SET =
  /(?:^|;|\*\/|\n)\s*(?:(?:re)?set\s+(?:(local)\s+|session\s+|current\s+)?"?(\w*search_path|schema|role|authorization|all)\b|(use|discard)\b)((?:[^;'"]|'[^']*'|"[^"]*")*)/gi;
const MAY_SET = /set|use|discard/i;
const ARGUMENT = String.raw`\s*('[^']*'|\$\d+|\?|true|false)(?:::\w+)?\s*`;
const SET_CONFIG = new RegExp(String.raw`set_config\s*\((?:${ARGUMENT},(?:${ARGUMENT},${ARGUMENT}\))?)?`, 'gi');
const TEMPORARY = /\btemp(?:orary)?\s+(?:table|view)\s+(?:if\s+not\s+exists\s+)?([^(]{0,200})/i;
/** How many characters of temporary tables' names are kept. */
const KEPT_NAMES = 4000;

const settingsNamed = (name: string): (keyof Settings)[] => [
  ...(/search_path|schema|use|all|discard/i.test(name) ? (['path'] as const) : []),
  ...(/role|authorization|discard/i.test(name) ? (['role'] as const) : []),
];

function* changesIn(sql: string, parameters: Parameters): Generator<Change> {
  const bound = (argument: string | undefined): string | undefined => {
    if (argument === undefined || argument === '?') return undefined;
    return argument[0] === '$'
      ? String((parameters as unknown[])[Number(argument.slice(1)) - 1])
      : argument.replaceAll("'", '');
  };
  const withValues = (text: string): string => (text.includes('?') ? text + JSON.stringify(parameters) : text);
  for (const [, local, name, command, rest] of sql.matchAll(SET))
    for (const setting of settingsNamed(name ?? command)) yield { setting, value: withValues(rest), isLocal: !!local };
  for (const [, ...given] of sql.matchAll(SET_CONFIG)) {
    const [name = 'discard', value, local = ''] = given.map(bound);
    if (!/^(search_path|role|session_authorization|discard)$/i.test(name)) continue;
    for (const setting of settingsNamed(name))
      yield { setting, value: value && `'${value}`, isLocal: /^t/i.test(local) };
  }
  if (/time_zone/i.test(sql)) yield { setting: 'zone', value: withValues(sql) };
}

export const changesTables = (sql: string): boolean => startsWith(sql, 'alter|create|drop|rename|attach|detach');

const unique = (): string => `\0${idOf({})}`;

/**
 * Follows the statements that change which table a name leads to on one connection. It does not learn the search path, but only
 * which connections are sure to have the same.
 */
export class NameWatch {
  /** Equal for such connections. It is empty for one that is as it was set up. */
  key = '';
  #current: Settings = {};
  /** Given while a transaction has changed something: what will hold when it has ended, one way or the other. */
  #afterwards: Settings | undefined;
  #temporaryNames = '';
  readonly #onTablesChanged: () => void;

  constructor(onTablesChanged: () => void) {
    this.#onTablesChanged = onTablesChanged;
  }

  /** Its search path or its database is not the one that it was set up with. */
  get hasOwnPath(): boolean {
    return this.#current.path !== undefined;
  }

  /** A transaction has changed something, which its end will settle. */
  get awaitsEnd(): boolean {
    return this.#afterwards !== undefined;
  }

  mayBeTemporary(table: string): boolean {
    return this.#temporaryNames.includes(table.toLowerCase());
  }

  /** Takes the settings as they are for those that every connection starts with. */
  settle(): void {
    const { temporary } = this.#current;
    this.#become(temporary === undefined ? {} : { temporary });
  }

  /** Call when a statement has ended. */
  observe(sql: string, parameters: Parameters, inTransaction: boolean, failed: boolean): void {
    if (this.#afterwards && startsWith(sql, 'commit|rollback|end|abort|begin|start')) {
      if (!/^[^;]*\bto\b/i.test(sql)) this.endTransaction();
      else this.#forgetLocal(this.#afterwards);
    }
    const note = (change: Change): void => this.#note(failed ? { ...change, value: undefined } : change, inTransaction);
    if (changesTables(sql)) {
      this.#onTablesChanged();
      if (inTransaction) note({ setting: 'uncommitted', isLocal: true });
      const name = TEMPORARY.exec(sql)?.[1];
      if (name === undefined) return;
      this.#temporaryNames = (this.#temporaryNames + name.toLowerCase()).slice(-KEPT_NAMES);
      note({ setting: 'temporary' });
    } else if (
      MAY_SET.test(sql) &&
      (startsWith(sql, 'set|reset|use|discard|begin|start|do') || /set_config/i.test(sql))
    ) {
      for (const change of changesIn(sql, parameters)) note(change);
    }
  }

  endTransaction(): void {
    if (!this.#afterwards) return;
    // Until now, other connections saw the tables as they were before.
    if (this.#current.uncommitted) this.#onTablesChanged();
    this.#become(this.#afterwards);
    this.#afterwards = undefined;
  }

  #note({ setting, value = unique(), isLocal }: Change, inTransaction: boolean): void {
    if (inTransaction)
      this.#afterwards = { ...(this.#afterwards ?? this.#current), ...(!isLocal && { [setting]: unique() }) };
    if (inTransaction || !isLocal) this.#become({ ...this.#current, [setting]: value });
  }

  /** A rollback to a savepoint may have undone any of the transaction's changes. */
  #forgetLocal(afterwards: Settings): void {
    const changed = Object.entries(this.#current).filter(
      ([name, value]) => value !== afterwards[name as keyof Settings],
    );
    this.#become({ ...this.#current, ...Object.fromEntries(changed.map(([name]) => [name, unique()])) });
  }

  #become(settings: Settings): void {
    this.#current = settings;
    this.key = Object.keys(settings).length === 0 ? '' : JSON.stringify(Object.entries(settings).sort());
  }
}
