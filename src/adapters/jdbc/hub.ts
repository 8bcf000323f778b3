import { fileURLToPath } from 'node:url';
import { RowplanError, type ErrorCode } from '../../support/errors.js';

// The other end of this is java/rowplan/Hub.java.

/** The java-bridge package. */
export interface JavaBridge {
  appendClasspath(path: string | string[]): void;
  importClass(name: string, config?: object): unknown;
}

interface JavaHub {
  adoptSync(source: object): string;
  submitSync(ticket: number, target: number, request: string): void;
  collect(milliseconds: number): Promise<string>;
}

interface Failure {
  readonly error?: [className: string, message: string, sqlState: string | null, errorCode: number];
  readonly refusal?: [code: ErrorCode, message: string];
}

/** What is known of a connection or a data source. It has no `id` if it is neither. */
export interface Adopted {
  readonly id?: number;
  readonly single?: boolean;
  readonly about: [product: string, quote: string, storesUpperCase: boolean];
}

const JAR = new URL('../../../java/rowplan.jar', import.meta.url);
/** The process cannot end during a wait. */
const LONGEST_WAIT = 250;

const escaped = (field: string | number): string =>
  String(field).replace(/[^ -[\]-~]/g, (character) => `\\${character.charCodeAt(0).toString(16).padStart(4, '0')}`);

function answerIn<T>(json: string): T {
  const answer = JSON.parse(json) as Failure;
  if (answer.refusal) throw new RowplanError(...answer.refusal);
  if (!answer.error) return answer as T;
  const [name, message, sqlState, errorCode] = answer.error;
  throw Object.assign(new Error(message), { name, sqlState: sqlState ?? undefined, errorCode });
}

const hubs = new WeakMap<JavaBridge, Hub>();

/** Sends requests to the JVM, and hands out their answers. */
export class Hub {
  readonly #java: JavaHub;
  readonly #waiting = new Map<number, { resolve(json: string): void; reject(error: unknown): void }>();
  #tickets = 0;
  #isCollecting = false;

  static of(bridge: JavaBridge): Hub {
    const hub = hubs.get(bridge) ?? new Hub(bridge);
    hubs.set(bridge, hub);
    return hub;
  }

  private constructor(bridge: JavaBridge) {
    bridge.appendClasspath(fileURLToPath(JAR));
    // An application may have set other suffixes.
    const Class = bridge.importClass('rowplan.Hub', { syncSuffix: 'Sync', asyncSuffix: '' }) as new () => JavaHub;
    this.#java = new Class();
  }

  /** It blocks. */
  adopt(source: object): Adopted {
    return answerIn(this.#java.adoptSync(source));
  }

  async send<T = object>(target: number, request: readonly (string | number)[]): Promise<T> {
    const ticket = (this.#tickets = (this.#tickets + 1) % 2 ** 30);
    this.#java.submitSync(ticket, target, request.map(escaped).join('\n'));
    const answer = new Promise<string>((resolve, reject) => this.#waiting.set(ticket, { resolve, reject }));
    if (!this.#isCollecting) void this.#collect();
    return answerIn(await answer);
  }

  async #collect(): Promise<void> {
    this.#isCollecting = true;
    try {
      while (this.#waiting.size > 0) {
        for (const line of (await this.#java.collect(LONGEST_WAIT)).split('\n')) {
          const ticket = parseInt(line.slice(0, 11));
          this.#waiting.get(ticket)?.resolve(line.slice(line.indexOf(' ')));
          this.#waiting.delete(ticket);
        }
      }
    } catch (error) {
      for (const each of this.#waiting.values()) each.reject(error);
      this.#waiting.clear();
    } finally {
      this.#isCollecting = false;
    }
  }
}
