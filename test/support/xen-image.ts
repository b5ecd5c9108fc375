/**
 * Builds the memory of a small Xen 4.17. The addresses and flags are those of asm/config.h and asm/mm.h, and the
 * offsets in a domain's structures are those of Debian's build.
 */
import { DEBIAN_4_17 } from '../../capture/xen-builds/debian-layout.js';
import type { Layout } from '../../capture/xen-memory/layout.js';

const XEN_VIRT_START = 0xffff82d040000000n;
const FRAMETABLE_VIRT_START = 0xffff82e000000000n;
const RDWR_MPT_VIRT_START = 0xffff828000000000n;
const DIRECTMAP_VIRT_START = 0xffff830000000000n;

const mask = (value: number, bitsFromTop: number): bigint => BigInt(value) << BigInt(64 - bitsFromTop);
export const PGC = {
  allocated: mask(1, 1),
  xenHeap: mask(1, 2),
  free: mask(3, 6),
  extra: mask(1, 7),
  pageTable: mask(1, 3),
};
export const PGT = {
  ...{ l1: mask(1, 3), l2: mask(2, 3), l4: mask(4, 3), writable: mask(7, 3) },
  ...{ pinned: mask(1, 5), validated: mask(1, 6), partial: mask(1, 8) },
};

export const LAYOUT: Layout = {
  ...DEBIAN_4_17,
  symbols: {
    domainList: XEN_VIRT_START,
    maxPage: XEN_VIRT_START + 8n,
    freePages: XEN_VIRT_START + 16n,
    imageStart: XEN_VIRT_START,
    imageEnd: XEN_VIRT_START + 4096n,
  },
};

/** The frames below this one are left to the test. */
export const FIRST_OWN_FRAME = 32;
const ACTIVE_FRAMES = 6;

export const addressOf = (mfn: number): bigint => DIRECTMAP_VIRT_START + BigInt(mfn * 4096);
export const pageInfoOf = (mfn: number): bigint => FRAMETABLE_VIRT_START + BigInt(mfn * 32);
export const pteOf = (mfn: number, flags: number): bigint => BigInt(mfn * 4096 + flags);

export class XenImage {
  readonly frames = new Map<number, Buffer>();
  /** The frame of each page of Xen's that is not in the direct map. */
  readonly pages = new Map<bigint, number>();
  private nextFrame = FIRST_OWN_FRAME;
  readonly root = this.allocate();
  private listEnd = LAYOUT.symbols.domainList;

  /** The frame table has one page, so any frame after the first 128 lies in a hole. */
  constructor(hostFrames: number) {
    for (const address of [XEN_VIRT_START, FRAMETABLE_VIRT_START, RDWR_MPT_VIRT_START]) {
      this.pages.set(address, this.allocate());
      this.map(address, 12n, pteOf(this.pages.get(address)!, 3));
    }
    // One large page, with the PAT bit that such an entry has in the place of the frame number's lowest bit.
    this.map(DIRECTMAP_VIRT_START, 21n, pteOf(1, 0x83));
    this.frame(this.pages.get(RDWR_MPT_VIRT_START)!)!.fill(0xff);
    this.set(LAYOUT.symbols.maxPage, 8, hostFrames);
  }

  frame(mfn: number): Buffer | null {
    return this.frames.get(mfn) ?? null;
  }

  allocate(): number {
    this.frames.set(this.nextFrame, Buffer.alloc(4096));
    return this.nextFrame++;
  }

  set(address: bigint, bytes: number, value: number | bigint, offset = 0): void {
    const at = address + BigInt(offset);
    const mfn = this.pages.get(at & ~0xfffn) ?? Number((at - DIRECTMAP_VIRT_START) >> 12n);
    this.frames.set(mfn, this.frame(mfn) ?? Buffer.alloc(4096));
    this.frame(mfn)!.set(new Uint8Array(BigUint64Array.of(BigInt(value)).buffer, 0, bytes), Number(at & 0xfffn));
  }

  /** `owner` is the frame of a struct domain. */
  setPageInfo(mfn: number, countInfo: bigint, typeInfo = 0n, owner = 0): void {
    this.set(pageInfoOf(mfn), 8, countInfo, 8);
    this.set(pageInfoOf(mfn), 8, typeInfo, 16);
    this.set(pageInfoOf(mfn), 4, owner, 24);
  }

  setM2p(mfn: number, pfn: number): void {
    this.set(RDWR_MPT_VIRT_START, 8, pfn, 8 * mfn);
  }

  /** Adds a running domain with one vCPU, a grant table of version 1 and one frame of maptrack. */
  addDomain(id: number, { pages, sharedInfo, grantFrame, p2mRoot = 0 }: Record<string, number>) {
    const [structure, vcpuFrame, table, maptrack] = Array.from({ length: 4 }, () => this.allocate());
    const active = Array.from({ length: ACTIVE_FRAMES }, () => this.allocate());
    const [domain, vcpu, grants] = [structure, vcpuFrame, table].map(addressOf);
    const { domain: field, grantTable: inTable, members } = LAYOUT;
    // The arrays of pointers share the frame of the struct grant_table.
    let spare = grants + 0x100n;
    const array = (frames: number[]): bigint => {
      frames.forEach((mfn, index) => this.set(spare, 8, addressOf(mfn), 8 * index));
      return (spare += 0x100n) - 0x100n;
    };
    this.set(this.listEnd, 8, domain);
    this.listEnd = domain + BigInt(field.next);
    this.set(domain, 2, id, field.id);
    this.set(domain, 4, pages, field.totalPages);
    this.set(domain, 4, 8, field.maxPages);
    this.set(domain, 1, Number(id === 0), field.privileged);
    this.set(domain, 1, 1, field.creationFinished);
    this.set(domain, 8, addressOf(sharedInfo), field.sharedInfo);
    this.set(domain, 4, 1, members['domain.max_vcpus']);
    this.set(domain, 8, array([vcpuFrame]), members['domain.vcpu']);
    this.set(vcpu, 4, 0xffffffff, members['vcpu.maptrack_head']);
    this.set(vcpu, 8, -1, members['vcpu.vcpu_info_mfn']);
    this.set(domain, 8, grants, field.grantTable);
    for (const [name, value] of Object.entries({ version: 1, frames: 1, maxFrames: 4, maxMaptrackFrames: 4 }))
      this.set(grants, 4, value, inTable[name]);
    this.set(grants, 8, array([grantFrame]), inTable.shared);
    this.set(grants, 8, array(active), inTable.active);
    this.set(grants, 8, array([maptrack]), inTable.maptrack);
    if (p2mRoot !== 0) {
      this.set(domain, 4, 1, field.options);
      this.set(domain, 8, spare, field.p2m);
      this.set(spare, 8, p2mRoot, LAYOUT.p2m.root);
    }
    for (const mfn of [sharedInfo, grantFrame]) this.setPageInfo(mfn, PGC.allocated | PGC.xenHeap | 1n, 0n, structure);
    return { structure, domain, vcpu, grants, active, maptrack };
  }

  map(address: bigint, leafShift: bigint, pte: bigint): void {
    let table = this.frame(this.root)!;
    for (let shift = 39n; ; shift -= 9n) {
      const at = 8 * Number((address >> shift) & 511n);
      if (shift === leafShift) return void table.writeBigUInt64LE(pte, at);
      if (table.readBigUInt64LE(at) === 0n) table.writeBigUInt64LE(pteOf(this.allocate(), 3), at);
      table = this.frame(Number(table.readBigUInt64LE(at) >> 12n))!;
    }
  }
}
