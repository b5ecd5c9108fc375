/**
 * Reads the frame table in a copy of Xen's memory, by the definitions of asm/config.h and asm/mm.h in Xen 4.17. It
 * shares nothing with the reader that it checks.
 */

export interface Memory {
  readonly root: number | null;
  frame(mfn: number): Buffer | null;
}

const FRAMETABLE_VIRT_START = 0xffff82e000000000n;
const RDWR_MPT_VIRT_START = 0xffff828000000000n;
const PAGE_INFO = { bytes: 32, countInfo: 8, typeInfo: 16, domain: 24 };
const [PAGE_PRESENT, PAGE_PSE, PADDR_MASK] = [1n, 0x80n, (1n << 52n) - 1n];
const ALL_ONES = (1n << 64n) - 1n;

const mask = (value: bigint, bitsFromTop: bigint): bigint => value << (64n - bitsFromTop);
const PGC_STATE = mask(3n, 6n);
const PGC_STATE_FREE = mask(3n, 6n);
export const PGC_COUNT = mask(1n, 7n) - 1n;
const PGT_PINNED = mask(1n, 5n);
const PGT_VALIDATED = mask(1n, 6n);
export const PGT_COUNT = mask(1n, 9n) - 1n;
const PGT_NAMES = ['none', 'l1', 'l2', 'l3', 'l4', 'descriptor', 'shared', 'writable'];
/** The frame table has no entries from 3 GiB to 4 GiB. */
export const HOLE = { start: 0xc0000, end: 0x100000 };
const DOMID_LAST = 0x7fff;

export interface ScannedFrame {
  readonly mfn: number;
  readonly owner: number | 'free' | 'xen';
  readonly type: string;
  readonly pinned: boolean;
  readonly pfn: bigint | 'invalid';
  readonly general: number;
  readonly typed: number;
}

function frameOf(memory: Memory, mfn: number): Buffer {
  const frame = memory.frame(mfn);
  if (frame === null) throw new Error(`The copy of Xen's memory lacks the frame 0x${mfn.toString(16)}.`);
  return frame;
}

/** The page that starts at this address, or null if none is mapped there. */
function pageAt(memory: Memory, address: bigint): Buffer | null {
  let physical = BigInt(memory.root!) << 12n;
  for (const shift of [39n, 30n, 21n, 12n]) {
    const entry = frameOf(memory, Number(physical >> 12n)).readBigUInt64LE(8 * Number((address >> shift) & 511n));
    if ((entry & PAGE_PRESENT) === 0n) return null;
    physical = entry & PADDR_MASK;
    if (shift === 12n || (entry & PAGE_PSE) === 0n) continue;
    const within = (1n << shift) - 1n;
    physical = (physical & ~within) | (address & within);
    break;
  }
  return frameOf(memory, Number(physical >> 12n));
}

export function* scannedFrames(memory: Memory): Generator<ScannedFrame> {
  let [infos, m2p]: (Buffer | null)[] = [];
  for (let mfn = 0; ; mfn++) {
    const [at, m2pAt] = [(mfn * PAGE_INFO.bytes) % 4096, (mfn * 8) % 4096];
    if (at === 0) infos = pageAt(memory, FRAMETABLE_VIRT_START + BigInt(mfn * PAGE_INFO.bytes));
    if (infos === null && mfn >= HOLE.start && mfn < HOLE.end) continue;
    const countInfo = infos?.readBigUInt64LE(at + PAGE_INFO.countInfo) ?? ALL_ONES;
    // init_frametable_chunk fills whatever is mapped after the last entry with ones.
    if (countInfo === ALL_ONES) return;
    if (m2pAt === 0) m2p = pageAt(memory, RDWR_MPT_VIRT_START + BigInt(mfn * 8));
    const pfn = m2p!.readBigInt64LE(m2pAt);
    const free = (countInfo & PGC_STATE) === PGC_STATE_FREE;
    // The owner and the type mean something only while they are counted: Xen leaves them behind, or reuses the fields.
    const general = free ? 0 : Number(countInfo & PGC_COUNT);
    const typeInfo = general > 0 ? infos!.readBigUInt64LE(at + PAGE_INFO.typeInfo) : 0n;
    const typed = Number(typeInfo & PGT_COUNT);
    // `_domain` is the frame of a struct domain, whose first member is `domain_id`.
    const structure = general > 0 ? infos!.readUInt32LE(at + PAGE_INFO.domain) : 0;
    const domain = structure === 0 ? Infinity : frameOf(memory, structure).readUInt16LE(0);
    yield {
      mfn,
      owner: free ? 'free' : domain <= DOMID_LAST ? domain : 'xen',
      type: typed > 0 && (typeInfo & PGT_VALIDATED) !== 0n ? PGT_NAMES[Number(typeInfo >> 61n)]! : 'none',
      pinned: (typeInfo & PGT_PINNED) !== 0n,
      pfn: pfn < 0n ? 'invalid' : pfn,
      general,
      typed,
    };
  }
}
