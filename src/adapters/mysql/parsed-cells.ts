import { override } from '../../support/override.js';
import { withBytes } from '../../support/parsed-cells.js';
import { GEOMETRY, VECTOR } from './columns.js';
import type { Machine, Packet } from './internals.js';
import type { Field } from './mysql2-types.js';

function keepingBytes(parser: 'parseGeometryValue' | 'parseVector'): (this: Packet) => unknown {
  return function () {
    const { offset } = this;
    const bytes = this.readLengthCodedBuffer();
    this.offset = offset;
    return withBytes((Object.getPrototypeOf(this) as Packet)[parser].call(this), bytes);
  };
}

const PARSERS = { parseGeometryValue: keepingBytes('parseGeometryValue'), parseVector: keepingBytes('parseVector') };

/** mysql2 parses geometries and vectors. This has those of one result keep their bytes. */
export function keepBytes(machine: Machine, fields: readonly Field[]): void {
  if (!fields.some(({ columnType }) => columnType === GEOMETRY || columnType === VECTOR)) return;
  const execute = machine.execute.bind(machine);
  override(machine, {
    execute(packet, connection) {
      if (!packet) return execute(packet, connection);
      // The driver may use its packet again, for a statement that is not ours.
      return execute(
        Object.assign(Object.create(Object.getPrototypeOf(packet) as object) as Packet, packet, PARSERS),
        connection,
      );
    },
  });
}
