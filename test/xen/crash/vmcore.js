// Puts a dump together from the headers that the crash kernel offers, and the RAM that they describe.
import { Buffer } from 'node:buffer';
import { closeSync, ftruncateSync, openSync, readSync, writeSync } from 'node:fs';

const PT_LOAD = 1;
const CHUNK = Buffer.alloc(1 << 16);
const ZEROS = Buffer.alloc(CHUNK.length);

/** The segments of an ELF core. `at` is where each one's header is. */
export function segmentsOf(head) {
  return Array.from({ length: head.readUInt16LE(56) }, (_, index) => {
    const at = Number(head.readBigUInt64LE(32)) + 56 * index;
    const [offset, address, size] = [8, 24, 32].map((field) => Number(head.readBigUInt64LE(at + field)));
    return { at, isMemory: head.readUInt32LE(at) === PT_LOAD, offset, address, size };
  });
}

/** The result has the bytes of /proc/vmcore, with holes for the zeros. `offsetInRam` is given a physical address. */
export function writeVmcore(path, head, ramPath, offsetInRam) {
  const [core, ram] = [openSync(path, 'w'), openSync(ramPath, 'r')];
  const memory = segmentsOf(head).filter(({ isMemory }) => isMemory);
  const headBytes = Math.min(...memory.map(({ offset }) => offset));
  if (head.length < headBytes)
    throw new Error(`The dump's notes end at ${headBytes}, and only ${head.length} bytes came.`);
  writeSync(core, head, 0, headBytes, 0);
  for (const { offset, address, size } of memory) {
    for (let done = 0; done < size; done += CHUNK.length) {
      const length = readSync(ram, CHUNK, 0, Math.min(CHUNK.length, size - done), offsetInRam(address + done));
      if (!CHUNK.equals(ZEROS)) writeSync(core, CHUNK, 0, length, offset + done);
    }
  }
  ftruncateSync(core, Math.max(...memory.map(({ offset, size }) => offset + size)));
  [core, ram].forEach((descriptor) => closeSync(descriptor));
}
