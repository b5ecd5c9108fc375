/** A small host whose books balance, and its crash dump. The notes follow xen/common/kexec.c. */
import { addressOf, LAYOUT, PGC, PGT, pteOf, XenImage } from '../../../support/xen-image.js';

export const HOST_FRAMES = 128;
export const [LEAF, LENT, OWN, FREE] = [4, 5, 6, 7];
const [STACK, RING] = [120, 119];
const { imageStart } = LAYOUT.symbols;
const inImage = (offset: number) => imageStart + BigInt(offset);
const FUNCTIONS = ['kexec_crash', 'panic', 'idle_loop', 'gnttab_copy'];
const addressOfFunction = (name: string) => inImage(0x800 + 0x100 * FUNCTIONS.indexOf(name));
const VARIABLES = { conring: inImage(0x40), conring_size: inImage(0x48), conringp: inImage(0x4c) };

/** Stands in for the symbol file. */
export const SYMBOLS = {
  find: () => null,
  symbol: (name: string) => ({ address: VARIABLES[name] }),
  functions: () => FUNCTIONS.map((name) => ({ name, address: addressOfFunction(name), size: 0x100 })),
};

export class DumpedHost {
  readonly image = new XenImage(HOST_FRAMES);
  readonly dom0 = this.image.addDomain(0, { pages: 1, sharedInfo: 0, grantFrame: 1 });
  readonly guest = this.image.addDomain(5, { pages: 2, sharedInfo: 2, grantFrame: 3 });
  stackPointer = 0n;

  /** dom0 has one page table, with a foreign mapping of one of the two frames of domain 5. */
  constructor() {
    const { image, dom0, guest } = this;
    const writable = PGT.writable | PGT.validated;
    for (const mfn of [0, 1, 2, 3])
      image.setPageInfo(mfn, PGC.allocated | PGC.xenHeap | 1n, writable | 1n, (mfn < 2 ? dom0 : guest).structure);
    image.setPageInfo(LEAF, PGC.allocated | 2n, PGT.l1 | PGT.validated | PGT.pinned | 1n, dom0.structure);
    image.set(addressOf(LEAF), 8, pteOf(LENT, 0x67));
    image.setPageInfo(LENT, PGC.allocated | 2n, writable | 1n, guest.structure);
    image.setPageInfo(OWN, PGC.allocated | 1n, 0n, guest.structure);
    image.setPageInfo(FREE, PGC.free);
    image.set(LAYOUT.symbols.freePages, 8, 1);
    image.set(dom0.vcpu, 8, dom0.domain, LAYOUT.vcpu.domain);
    this.print("(XEN) 'C' pressed -> triggering crashdump\n");
    this.stop([addressOfFunction('kexec_crash')]);
  }

  /** The ring has 4,096 bytes, and keeps the end of a longer text. */
  print(text: string): void {
    const ring = Buffer.alloc(4096);
    Buffer.from(text).forEach((byte, at) => (ring[at % ring.length] = byte));
    this.image.frames.set(RING, ring);
    this.image.set(VARIABLES.conring, 8, addressOf(RING));
    this.image.set(VARIABLES.conring_size, 4, ring.length);
    this.image.set(VARIABLES.conringp, 4, text.length);
  }

  /** The CPU ran dom0, and an NMI stopped it in a function that had these words on its stack. */
  interrupt(name: string, ...words: bigint[]): void {
    this.stop(words);
    const frame = [addressOfFunction(name) + 8n, 0xe008n, 0x246n, this.stackPointer, 0xe010n];
    this.stop(frame, addressOf(STACK + 2) - 8n * BigInt(frame.length));
  }

  private stop(words: bigint[], pointer = addressOf(STACK + 8) - 0x400n): void {
    words.forEach((word, index) => this.image.set(pointer, 8, word, 8 * index));
    this.image.set(addressOf(STACK + 8), 8, this.dom0.vcpu, LAYOUT.currentVcpu);
    this.stackPointer = pointer;
  }

  /** Each frame is a segment, so that some can be left out as makedumpfile does. */
  dump(leftOut: number[] = []): Buffer {
    const words = (count: number, values: Record<number, bigint | number>) =>
      Buffer.from(BigUint64Array.from({ length: count }, (_, index) => BigInt(values[index] ?? 0)).buffer);
    const notes = [
      note('CORE', 1, words(42, { 33: this.stackPointer })),
      note('Xen', 0x1000002, words(4, { 2: this.image.root * 4096 })),
      note('Xen', 0x1000001, words(10, { 0: 4, 1: 17 })),
      note('VMCOREINFO_XEN', 0, Buffer.from(`SYMBOL(max_page)=${LAYOUT.symbols.maxPage.toString(16)}\n`)),
    ];
    const frames = Array.from({ length: HOST_FRAMES }, (_, mfn) =>
      leftOut.includes(mfn) ? Buffer.alloc(0) : (this.image.frame(mfn) ?? Buffer.alloc(4096)),
    );
    return coreOf(notes, frames);
  }
}

export function note(name: string, type: number, data: Buffer): Buffer {
  const padded = (bytes: Buffer) => Buffer.concat([bytes], Math.ceil(bytes.length / 4) * 4);
  const head = Buffer.from(Uint32Array.of(name.length + 1, data.length, type).buffer);
  return Buffer.concat([head, padded(Buffer.from(`${name}\0`)), padded(data)]);
}

export function coreOf(notes: Buffer[], frames: Buffer[] = []): Buffer {
  const parts = [Buffer.concat(notes), ...frames];
  const head = Buffer.alloc(64 + 56 * parts.length);
  head.write('\x7fELF\x02\x01\x01');
  Object.entries({ 16: 4, 18: 62, 32: 64, 54: 56, 56: parts.length }).forEach(([at, value]) =>
    head.writeUInt16LE(value, Number(at)),
  );
  parts.reduce((offset, { length }, index) => {
    const fields = index === 0 ? [4, offset, 0, 0, length, length] : [1, offset, 0, (index - 1) * 4096, length, 4096];
    fields.forEach((value, field) => head.writeBigUInt64LE(BigInt(value), 64 + 56 * index + 8 * field));
    return offset + length;
  }, head.length);
  return Buffer.concat([head, ...parts]);
}
