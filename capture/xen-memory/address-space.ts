/** Xen's own address space, read through its page tables from the physical memory of a host. */
import { PAGE_BYTES, PTE_LARGE, PTE_PRESENT, pteFlags, pteFrame, TABLE_ENTRIES } from '../../domain/frames.js';
import type { Mfn } from '../../domain/ids.js';
import { Damage } from './damage.js';

/** All that the reader of Xen's state needs from a machine or a dump. */
export interface PhysicalMemory {
  /** The 4,096 bytes of a frame, or null if the source does not have them. */
  frame(mfn: Mfn): Buffer | null;
}

const ZEROS = Buffer.alloc(PAGE_BYTES);
const ROOT_LEVEL = 4;

/** From one address on, this many pages are mapped to the frames from `mfn`, or are not mapped. */
export interface Stretch {
  readonly mfn: Mfn | null;
  readonly pages: number;
}

/** Whatever is not mapped, or is missing from the source, reads as zeros and is noted in `damage`. */
export class AddressSpace {
  readonly damage = new Damage();

  /** `root` is any root page table, since Xen's own part is the same in all of them. */
  constructor(
    private readonly memory: PhysicalMemory,
    private readonly root: Mfn,
  ) {}

  stretchAt(address: bigint): Stretch {
    const page = Number(BigInt.asUintN(48, address) >> 12n);
    for (let level = ROOT_LEVEL, table = this.root; ; level--) {
      const span = TABLE_ENTRIES ** (level - 1);
      const pte = this.frame(table).readBigUInt64LE(8 * (Math.floor(page / span) % TABLE_ENTRIES));
      const pages = span - (page % span);
      if ((pteFlags(pte) & PTE_PRESENT) === 0) return { mfn: null, pages };
      table = pteFrame(pte);
      if (level === 1 || pteFlags(pte) & PTE_LARGE) return { mfn: table - (table % span) + (page % span), pages };
    }
  }

  /** The stretches of `pages` pages from an address, each with the number of pages before it. */
  *stretches(address: bigint, pages: number): Generator<Stretch & { readonly before: number }> {
    for (let before = 0; before < pages;) {
      const stretch = this.stretchAt(address + BigInt(before * PAGE_BYTES));
      yield { mfn: stretch.mfn, pages: Math.min(stretch.pages, pages - before), before };
      before += stretch.pages;
    }
  }

  /** The frame at an address that must be mapped. */
  frameAt(address: bigint): Mfn | null {
    const { mfn } = this.stretchAt(address);
    if (mfn === null) this.damage.note('unmapped', address);
    return mfn;
  }

  frameOrNull(mfn: Mfn): Buffer | null {
    const bytes = this.memory.frame(mfn);
    if (bytes === null) this.damage.note('missing', mfn);
    return bytes;
  }

  frame(mfn: Mfn | null): Buffer {
    return (mfn === null ? null : this.frameOrNull(mfn)) ?? ZEROS;
  }

  number(address: bigint, bytes: 1 | 2 | 4): number {
    return this.bytes(address, bytes).readUIntLE(0, bytes);
  }

  word(address: bigint): bigint {
    return this.bytes(address, 8).readBigUInt64LE();
  }

  bytes(address: bigint, length: number): Buffer {
    const parts: Buffer[] = [];
    for (let done = 0; done < length;) {
      const at = BigInt.asUintN(64, address + BigInt(done));
      const offset = Number(at & 0xfffn);
      const part = this.frame(this.frameAt(at)).subarray(offset, offset + length - done);
      if (part.length === length) return part;
      parts.push(part);
      done += part.length;
    }
    return Buffer.concat(parts);
  }
}
