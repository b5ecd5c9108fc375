/** Reads a scan of RAM by the definitions of Xen's asm/mm.h. It shares nothing with the decoder that it checks. */

const RECORD_BYTES = 32;

const mask = (value: bigint, bitsFromTop: bigint): bigint => value << (64n - bitsFromTop);
const PGC_STATE = mask(3n, 6n);
const PGC_STATE_FREE = mask(3n, 6n);
const PGC_COUNT = mask(1n, 7n) - 1n;
const PGT_PINNED = mask(1n, 5n);
const PGT_VALIDATED = mask(1n, 6n);
const PGT_COUNT = mask(1n, 9n) - 1n;
const PGT_NAMES = ['none', 'l1', 'l2', 'l3', 'l4', 'descriptor', 'shared', 'writable'];
const DOMID_LAST = 0x7fff;

export interface ScannedFrame {
  readonly mfn: number;
  readonly owner: number | 'free' | 'xen';
  readonly type: string;
  readonly pinned: boolean;
  readonly pfn: bigint | 'invalid';
}

export function* scannedFrames(scan: Buffer): Generator<ScannedFrame> {
  for (let at = 0; at < scan.length; at += RECORD_BYTES) {
    const domain = scan.readUInt32LE(at + 4);
    const countInfo = scan.readBigUInt64LE(at + 8);
    const m2p = scan.readBigInt64LE(at + 24);
    const free = (countInfo & PGC_STATE) === PGC_STATE_FREE;
    // The owner and the type mean something only while they are counted: Xen leaves them behind, or reuses the fields.
    const referenced = !free && (countInfo & PGC_COUNT) > 0n;
    const typeInfo = referenced ? scan.readBigUInt64LE(at + 16) : 0n;
    const typed = (typeInfo & PGT_COUNT) > 0n && (typeInfo & PGT_VALIDATED) !== 0n;
    yield {
      mfn: scan.readUInt32LE(at),
      owner: free ? 'free' : referenced && domain <= DOMID_LAST ? domain : 'xen',
      type: typed ? PGT_NAMES[Number(typeInfo >> 61n)]! : 'none',
      pinned: (typeInfo & PGT_PINNED) !== 0n,
      pfn: m2p < 0n ? 'invalid' : m2p,
    };
  }
}
