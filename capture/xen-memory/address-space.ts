/** Xen's own address space, read through its page tables from the physical memory of a host. */
import { PAGE_BYTES, PTE_LARGE, PTE_PRESENT, pteFlags, pteFrame, TABLE_ENTRIES } from '../../domain/frames.js';
import type { Mfn } from '../../domain/ids.js';

/** All that the reader of Xen's state needs from a machine or a dump. */
export interface PhysicalMemory {
  /** The 4,096 bytes of a frame, or null if the source does not have them. */
  frame(mfn: Mfn): Buffer | null;
}

const ZEROS = Buffer.alloc(PAGE_BYTES);
const ROOT_LEVEL = 4;

/** Whatever is not mapped, or is missing from the source, reads as zeros. */
export class AddressSpace {
  /** `root` is any root page table, since Xen's own part is the same in all of them. */
  constructor(
    private readonly memory: PhysicalMemory,
    private readonly root: Mfn,
  ) {}

  /** The frame that is mapped at an address, or null. */
  frameAt(address: bigint): Mfn | null {
    const page = Number(BigInt.asUintN(48, address) >> 12n);
    for (let level = ROOT_LEVEL, table = this.root; ; level--) {
      const span = TABLE_ENTRIES ** (level - 1);
      const pte = this.frame(table).readBigUInt64LE(8 * (Math.floor(page / span) % TABLE_ENTRIES));
      if ((pteFlags(pte) & PTE_PRESENT) === 0) return null;
      table = pteFrame(pte);
      if (level === 1 || pteFlags(pte) & PTE_LARGE) return table - (table % span) + (page % span);
    }
  }

  frame(mfn: Mfn | null): Buffer {
    return (mfn === null ? null : this.memory.frame(mfn)) ?? ZEROS;
  }

  /** An unsigned number that does not cross the end of a page. One that does reads as 0. */
  number(address: bigint, bytes: 1 | 2 | 4): number {
    const offset = Number(address & 0xfffn);
    return offset + bytes > PAGE_BYTES ? 0 : this.frame(this.frameAt(address)).readUIntLE(offset, bytes);
  }

  word(address: bigint): bigint {
    const offset = Number(address & 0xfffn);
    return offset + 8 > PAGE_BYTES ? 0n : this.frame(this.frameAt(address)).readBigUInt64LE(offset);
  }
}
