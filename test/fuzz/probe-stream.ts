/** What the probe would write of a machine of 16 frames, record by record. The payloads are in probe/records.ts. */
import { DEBIAN_4_17 } from '../../capture/recorder/builds/debian-layout.js';
import { MESSAGE_CHANNELS as CHANNEL } from '../../capture/recorder/machine/messages.js';
import { HOOKS } from '../../capture/recorder/probe/arguments.js';
import { RECORD } from '../../capture/recorder/probe/records.js';
import { HYPERCALLS } from '../../domain/hypercalls.js';

export const RAM_FRAMES = 16;
export type ProbeRecord = readonly [type: number, payload: Buffer];
type Word = number | bigint;

const words =
  (bytes: number) =>
  (...values: Word[]): Buffer =>
    Buffer.concat(values.map((value) => Buffer.from(BigUint64Array.of(BigInt(value)).buffer, 0, bytes)));
const [u8, u16, u32, u64] = [1, 2, 4, 8].map(words);
const record = (type: keyof typeof RECORD, ...parts: Buffer[]): ProbeRecord => [RECORD[type], Buffer.concat(parts)];

const { count: COUNT, addresses } = DEBIAN_4_17;
const mapped = (mfn: number): bigint => addresses.directMap + BigInt(mfn * 4096);
const [SHARED_INFO, GRANT_FRAME, P2M_ROOT, FIRST_FREE] = [0, 1, 15, 6];
/** Where a call has its structure, and that its list. */
const [STRUCTURE, LIST] = [0x1000, 0x2000];

function frame(mfn: number, isFree: boolean): Buffer {
  const flags = isFree ? COUNT.free : COUNT.allocated + (mfn <= GRANT_FRAME ? COUNT.xenHeap : 0);
  return Buffer.concat([u32(mfn), u16(0, 1), u32(isFree ? 0 : 1, flags), u64(0)]);
}

const scan = (firstFree: number): ProbeRecord[] => [
  ...Array.from({ length: RAM_FRAMES }, (_, mfn) => record('scan', frame(mfn, mfn >= firstFree), u64(mfn))),
  record('scanEnd'),
];

/** A translated dom0, alone. */
const list = (pages: number): ProbeRecord =>
  record(
    'list',
    ...[u16(0), u64(mapped(SHARED_INFO)), u32(pages, 8, 0, 1, 0), u8(1, 1, 0), u32(0, P2M_ROOT)],
    ...[u32(1, 4, 4, 1, 0, 0), u64(mapped(GRANT_FRAME))],
  );

const enter = (hook: (typeof HOOKS)[number], ...peeks: Buffer[]): ProbeRecord =>
  record('enter', u32(HOOKS.indexOf(hook)), u64(1e9), ...peeks, u32(0), u16(0));
const registers = (...values: Word[]): Buffer => Buffer.concat([u64(...values)], 48);
const read = (address: number, ...parts: Buffer[]): ProbeRecord => record('guest', u32(0), u64(address), ...parts);
const wrote = (address: number, ...parts: Buffer[]): ProbeRecord => record('guest', u32(1), u64(address), ...parts);
const exit = (result: number): ProbeRecord => record('exit', registers(result), u8(0));

const call = (name: keyof typeof HYPERCALLS, args: Word[], result: number, ...inside: ProbeRecord[]): ProbeRecord[] => [
  enter('pvCall', registers(HYPERCALLS[name][0], ...args)),
  ...inside,
  exit(result),
];

export function message(channel: number, text: Buffer | string, isEnded = false): ProbeRecord[] {
  const send = (number: number, payload: Buffer): ProbeRecord[] => {
    const head = Buffer.concat([u64(number), u32(7), u8(payload.length, channel), u16(0x584c), payload], 48);
    return [enter('pvCall', head), exit(0)];
  };
  const bytes = Buffer.from(text);
  const chunks = Array.from({ length: Math.ceil(bytes.length / 32) }, (_, at) => bytes.subarray(32 * at, 32 * at + 32));
  return [...chunks.flatMap((chunk) => send(55, chunk)), ...(isEnded ? send(54, u8()) : [])];
}

const reservation = (): Buffer => Buffer.concat([u64(LIST, 1), u32(0, 0), u64(0x7ff0)]);
const grantCall = (command: number, bytes: number, ...inside: ProbeRecord[]): ProbeRecord[] =>
  call('grant_table_op', [command, STRUCTURE, 1], 0, read(STRUCTURE, Buffer.alloc(bytes)), ...inside);

export const BOOT: readonly ProbeRecord[] = [...scan(FIRST_FREE), list(4), ...call('sched_op', [0], 0)];

export const RUN: readonly ProbeRecord[] = [
  ...call(
    'memory_op',
    [6, STRUCTURE],
    1,
    ...[read(STRUCTURE, reservation()), read(LIST, u64(9)), wrote(LIST, u64(FIRST_FREE))],
    ...[record('frame', frame(FIRST_FREE, false)), record('m2p', u32(FIRST_FREE), u64(9)), list(5)],
    ...[15, 14, 13].map((table) => record('p2mWrite', u32(table, 0), u64((table - 1) * 4096 + 1))),
    record('p2mWrite', u32(12, 9), u64(FIRST_FREE * 4096 + 1)),
  ),
  ...call(
    'memory_op',
    [11, STRUCTURE],
    0,
    read(STRUCTURE, reservation(), reservation(), u64(1)),
    read(LIST, u64(2, 3)),
  ),
  ...call('memory_op', [7, STRUCTURE], 0, read(STRUCTURE, u16(0x7ff0, 2), u32(3), u64(2, 10))),
  ...grantCall(
    0,
    32,
    record('line', u64(GRANT_FRAME * 4096), u16(9, 0), u32(2), u64(0)),
    wrote(STRUCTURE + 18, u8(0, 0)),
  ),
  ...[1, 2, 4, 5, 8].flatMap((command) => grantCall(command, 40, wrote(STRUCTURE, Buffer.alloc(40)))),
  ...call('mmuext_op', [STRUCTURE, 1, 0, 0x7ff0], 0, read(STRUCTURE, u64(0, 3, 0))),
  ...call('domctl', [STRUCTURE], 0, read(STRUCTURE, Buffer.concat([u32(11)], 144))),
  ...call(
    'multicall',
    [LIST, 1],
    0,
    enter('pvSubcall', registers(HYPERCALLS.mmu_update[0], STRUCTURE, 1, 0, 0x7ff0)),
    ...[read(STRUCTURE, u64(0x3000, 0x4001)), record('tableWrite', u32(3, 0), u64(0x4001))],
    ...[record('cpu', u32(1)), ...call('update_va_mapping', [0x5000, 0x4001, 0], 0), record('cpu', u32(0))],
    exit(0),
  ),
  record('table', u32(3), Buffer.concat([u64(0x4001, 0x5001)], 4096)),
  ...[enter('pvFault', u64(0x400000), u32(3)), record('tap', u32(0), u64(0x3000)), record('exit', u64(0x3000))],
  ...scan(FIRST_FREE + 1),
  ...message(CHANNEL.mark, 'grown', true),
];

export const streamOf = (records: readonly ProbeRecord[]): Buffer =>
  Buffer.concat(records.flatMap(([type, payload]) => [u32(payload.length * 256 + type), payload]));
