import { override } from '../../support/override.js';
import type { Command, CoreConnection, Machine } from './mysql2-types.js';

// What mysql2 does by itself from version 3.25.

export const isOlder = (core: CoreConnection): boolean => core.serverStatus === undefined;

/** Tells of the server's status as each result of a command ends. */
export function followStatus(command: Command, note: (status: number) => void): void {
  const machine = command as unknown as Machine;
  const [execute, doneInsert] = [machine.execute.bind(machine), machine.doneInsert?.bind(machine)];
  if (!doneInsert) return;
  override(machine, {
    execute(packet, connection) {
      if (packet && machine.next === machine.row && packet.isEOF()) note(packet.eofStatusFlags());
      return execute(packet, connection);
    },
    doneInsert(header) {
      if (header) note(header.serverStatus);
      return doneInsert(header);
    },
  });
}

interface CastField {
  readonly type: string;
  readonly extendedFormat?: string;
  string(encoding: string): string | null;
}

/** A typeCast function in place of `jsonStrings` and `decimalNumbers`, which a statement cannot set there. */
export function keepText(field: CastField, next: () => unknown): unknown {
  const isConverted = field.type === 'JSON' || field.extendedFormat === 'json' || field.type.endsWith('DECIMAL');
  return isConverted ? field.string('utf8') : next();
}
