/** What the probe would write of a machine of 64 frames, record by record. The payloads are in probe/records.ts. */
import { MESSAGE_CHANNELS as CHANNEL } from '../../capture/recorder/machine/messages.js';
import { HOOKS } from '../../capture/recorder/probe/arguments.js';
import { RECORD } from '../../capture/recorder/probe/records.js';
import { slotPaths } from '../../capture/xen-memory/slots.js';
import { HYPERCALLS } from '../../domain/hypercalls.js';
import { addressOf as mapped, LAYOUT, PGC, PGT, XenImage } from '../support/xen-image.js';

export const RAM_FRAMES = 64;
export type ProbeRecord = readonly [type: number, payload: Buffer];
type Word = number | bigint;

const words =
  (bytes: number) =>
  (...values: Word[]): Buffer =>
    Buffer.concat(values.map((value) => Buffer.from(BigUint64Array.of(BigInt(value)).buffer, 0, bytes)));
const [u8, u16, u32, u64] = [1, 2, 4, 8].map(words);
const record = (type: keyof typeof RECORD, ...parts: Buffer[]): ProbeRecord => [RECORD[type], Buffer.concat(parts)];

const [SHARED_INFO, GRANT_FRAME, P2M_ROOT, FIRST_FREE] = [1, 2, 15, 6];
/** Where a call has its structure, and that its list. */
const [STRUCTURE, LIST] = [0x1000, 0x2000];

const IN_USE = PGC.allocated | 1n;
/** The frames of a dom0 with one vCPU and a grant table. */
const DOM0 = new XenImage(RAM_FRAMES).addDomain(0, { pages: 0, sharedInfo: SHARED_INFO, grantFrame: GRANT_FRAME });
/** A frame that Xen allocates for itself. */
const XENS = 7;

const frame = (mfn: number, countInfo: bigint): ProbeRecord => record('frame', u32(mfn, 0), u64(countInfo, 0));

/** A copy of Xen's memory, in which dom0 owns the frames up to `firstFree`. */
function memory(firstFree: number): ProbeRecord[] {
  const image = new XenImage(RAM_FRAMES);
  const dom0 = { pages: firstFree - 3, sharedInfo: SHARED_INFO, grantFrame: GRANT_FRAME, p2mRoot: P2M_ROOT };
  const { structure } = image.addDomain(0, dom0);
  for (let mfn = GRANT_FRAME + 1; mfn <= P2M_ROOT; mfn++) {
    image.setPageInfo(mfn, mfn < firstFree ? IN_USE : PGC.free, 0n, structure);
  }
  const copied = [...image.frames].map(([mfn, bytes]) =>
    record('memory', u32(mfn), bytes.some(Boolean) ? bytes : u8()),
  );
  return [...copied, record('memoryEnd', u32(image.root))];
}

const slot = (kind: string, index: number, value: number): ProbeRecord =>
  record(
    'slot',
    u32(
      slotPaths(LAYOUT).findIndex((path) => path.kind === kind),
      0,
      index,
      value,
    ),
  );
const mirror = (mfn: number, ...parts: Buffer[]): ProbeRecord =>
  record('mirror', u32(mfn, 0), Buffer.concat(parts, 64));

/** A translated dom0, alone. */
const list = (pages: number): ProbeRecord =>
  record(
    'list',
    ...[u16(0), u64(mapped(SHARED_INFO)), u32(pages, 8, 0, 0, 1, 0), u8(1, 1, 0), u32(0, P2M_ROOT)],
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

export const BOOT: readonly ProbeRecord[] = [
  list(3),
  ...[
    slot('domain', 0, DOM0.structure),
    slot('grant-entries', 0, GRANT_FRAME),
    slot('grant-active', 0, DOM0.active[0]),
  ],
  ...memory(FIRST_FREE),
  ...call('sched_op', [0], 0),
];

export const RUN: readonly ProbeRecord[] = [
  ...call(
    'memory_op',
    [6, STRUCTURE],
    1,
    ...[read(STRUCTURE, reservation()), read(LIST, u64(9)), wrote(LIST, u64(FIRST_FREE))],
    ...[frame(FIRST_FREE, IN_USE), record('m2p', u32(FIRST_FREE), u64(9)), list(4)],
    record('counts', u32(FIRST_FREE, 1, 1, 0, 0x10, 0)),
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
    ...[record('allocated', u32(XENS, 0x20)), frame(XENS, 0n), record('heap', u64(8))],
    ...[slot('maptrack', 0, XENS), slot('maptrack-head', 0, 1), mirror(XENS, u32(0), u16(2, 0), u64(0), u32(-1))],
    ...[mirror(DOM0.active[0], u32(1, 0), u64(0, 0, 3)), record('counts', u32(3, 1, 2, 1, 0x30, 0))],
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
  record(
    'partial',
    u32(4),
    u64(0, IN_USE + 1n, PGT.l2 | PGT.partial | 1n),
    u32(0, 1),
    Buffer.concat([u64(0x3001)], 4096),
  ),
  ...[record('partial', u32(4)), record('destroyed', u32(DOM0.structure)), record('leftXen')],
  ...memory(FIRST_FREE + 1),
  ...message(CHANNEL.mark, 'grown', true),
];

export const streamOf = (records: readonly ProbeRecord[]): Buffer =>
  Buffer.concat(records.flatMap(([type, payload]) => [u32(payload.length * 256 + type), payload]));
