/** Builds traces word by word, after the structures in Xen's source, and reads them. */
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { openXentrace } from '../../../../capture/import/xentrace/xentrace.js';

export const fixture = (name: string) => readFileSync(new URL(`../../../fixtures/xentrace/${name}`, import.meta.url));
export const PVH_BOOT = gunzipSync(fixture('pvh-boot.bin.gz'));

const halves = (value: bigint) => [Number(value & 0xffffffffn), Number(value >> 32n)];

/** A bigint in `data` takes two words. */
export function record(code: number, tsc: number | bigint | null, ...data: (number | bigint)[]): Buffer {
  const words = data.flatMap((value) => (typeof value === 'bigint' ? halves(value) : [value]));
  const header = code | (words.length << 28) | (tsc === null ? 0 : 1 << 31);
  return Buffer.from(Uint32Array.from([header, ...(tsc === null ? [] : halves(BigInt(tsc))), ...words]).buffer);
}

export function buffer(cpu: number, ...records: Buffer[]): Buffer {
  const body = Buffer.concat(records);
  return Buffer.concat([record(0x1f003, null, cpu, body.length), body]);
}

export function read(parts: Buffer[], { fromOffset = 0, cpuKhz = null as number | null } = {}) {
  const bytes = Buffer.concat(parts);
  const folder = mkdtempSync(join(tmpdir(), 'xenledger-'));
  writeFileSync(join(folder, 'trace'), bytes);
  const fd = openSync(join(folder, 'trace'), 'r');
  try {
    const trace = openXentrace({ fd, size: bytes.length, name: 'trace', isCut: false });
    const evidence = [...trace.read({ cpuKhz, fromOffset })];
    return { ...trace, evidence, events: evidence.map(({ event }) => event) };
  } finally {
    closeSync(fd);
    rmSync(folder, { recursive: true });
  }
}
