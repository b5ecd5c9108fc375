import { fail } from '../../../domain/problem.js';

/** In the order of `enum kind` in assets/supervisor.c, which starts at 1. */
const KINDS = ['output', 'errorOutput', 'folder', 'fileStart', 'fileData', 'exit', 'start'] as const;
const HEADER_BYTES = 4;

export type PacketHandlers = Readonly<Record<(typeof KINDS)[number], (body: Buffer) => void>>;

/** Splits the supervisor's report into packets: a 16-bit kind, a 16-bit length, then the body. */
export function reportReader(handlers: PacketHandlers): (chunk: Buffer) => void {
  let pending = Buffer.alloc(0);
  return (chunk) => {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= HEADER_BYTES) {
      const kind = KINDS[pending.readUInt16LE(0) - 1];
      if (kind === undefined || (kind === 'exit' && pending.readUInt16LE(2) === 0))
        fail({ tag: 'machine', cause: "dom0's report on the scenario is damaged.", console: [] });
      const end = HEADER_BYTES + pending.readUInt16LE(2);
      if (pending.length < end) return;
      const body = pending.subarray(HEADER_BYTES, end);
      pending = pending.subarray(end);
      handlers[kind](body);
    }
  };
}
