import { override } from '../../support/override.js';
import { utf8Width } from './charset.js';
import type { Command, CoreConnection, Machine } from './internals.js';
import type { Field } from './mysql2-types.js';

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

const BIGINT = 8;
const UNSIGNED_FLAG = 32;

/** It binds every number as a DOUBLE, which MySQL refuses for a limit. The server makes of a numeral the unsigned integer that it asked for. */
export const withCountsAsText = (values: readonly unknown[], wanted: readonly Field[]): unknown[] =>
  values.map((value, index) => {
    const isCount = wanted[index]?.columnType === BIGINT && (wanted[index].flags & UNSIGNED_FLAG) !== 0;
    return isCount && Number.isSafeInteger(value) && (value as number) >= 0 ? String(value) : value;
  });

interface CastField {
  readonly type: string;
  /** How long its text can be. */
  readonly length: number;
  readonly extendedFormat?: string;
  string(encoding: string): string | null;
  buffer(): Buffer | null;
}

type TypeCast = (field: CastField, next: () => unknown) => unknown;

/** A statement cannot set `jsonStrings` and `decimalNumbers` there. */
const isConverted = ({ type, extendedFormat }: CastField): boolean =>
  type === 'JSON' || extendedFormat === 'json' || type.endsWith('DECIMAL');

/** It reads the text of a double digit by digit, which gathers errors. */
export const castText: TypeCast = (field, next) => {
  if (isConverted(field)) return field.string('utf8');
  if (field.type !== 'DOUBLE' && field.type !== 'FLOAT') return next();
  const text = field.string('ascii');
  return text === null ? null : Number(text);
};

const pad = (value: number, width = 2): string => String(value).padStart(width, '0');

/** `cell` has hours, minutes, seconds and microseconds from `at`. */
function clockText(cell: Buffer, at: number, days: number, digits: number): string {
  const micros = pad(cell.readUInt32LE(at + 3), 6);
  const fraction = micros.replace(/0+$/, '').padEnd(Math.min(digits, 6), '0');
  return `${pad(days * 24 + cell[at])}:${pad(cell[at + 1])}:${pad(cell[at + 2])}${fraction && `.${fraction}`}`;
}

/** How many digits follow the seconds. The length of an expression counts bytes, as if it were text of `width` bytes a character. */
function fractionDigits({ type, length }: CastField, width: number): number {
  const beforeFraction = type === 'TIME' ? 11 : 20;
  return (length > beforeFraction + 6 ? length / width : length) - beforeFraction;
}

/** It drops the zeros that lead a time's fraction, the time of a timestamp at midnight, and all of a zero date. */
export const castBinary =
  (core: CoreConnection): TypeCast =>
  (field, next) => {
    const { type } = field;
    if (isConverted(field)) return field.string('utf8');
    if (!/^(DATE|DATETIME|TIMESTAMP|TIME)$/.test(type)) return next();
    const sent = field.buffer();
    if (!sent) return null;
    // The server leaves out the zeros at its end.
    const cell = Buffer.concat([sent], 12);
    const digits = fractionDigits(field, utf8Width(core.config.charsetNumber) ?? 1);
    if (type === 'TIME') return (cell[0] ? '-' : '') + clockText(cell, 5, cell.readUInt32LE(1), digits);
    const day = `${pad(cell.readUInt16LE(0), 4)}-${pad(cell[2])}-${pad(cell[3])}`;
    return type === 'DATE' ? day : `${day} ${clockText(cell, 4, 0, digits)}`;
  };
