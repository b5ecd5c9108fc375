import { PAGE_BYTES } from '../../../domain/frames.js';

interface Page {
  readonly bytes: Uint8Array;
  readonly known: Uint8Array;
}

/** A guest's pointer in the form that `GuestMemory` and the probe's records use: its low 48 bits. */
export function pointer(address: bigint): number {
  return Number(BigInt.asUintN(48, address));
}

/** The bytes of a guest's memory that Xen read, or those that it wrote, during one call. */
export class GuestMemory {
  private readonly pages = new Map<number, Page>();
  private readonly spare: Page[] = [];

  /** `keep` says which access counts when a byte is accessed twice. */
  constructor(private readonly keep: 'first' | 'last') {}

  note(address: number, view: DataView, at: number, length: number): void {
    for (const end = at + length; at < end;) {
      const { bytes, known } = this.pageFor(Math.floor(address / PAGE_BYTES));
      for (let offset = address % PAGE_BYTES; offset < PAGE_BYTES && at < end; offset++, at++, address++) {
        if (known[offset] === 0 || this.keep === 'last') bytes[offset] = view.getUint8(at);
        known[offset] = 1;
      }
    }
  }

  /** Null unless Xen accessed every one of these bytes. */
  bytes(address: number, length: number): Buffer | null {
    const copy = Buffer.allocUnsafe(length);
    for (let at = 0; at < length;) {
      const page = this.pages.get(Math.floor(address / PAGE_BYTES));
      if (page === undefined) return null;
      for (let offset = address % PAGE_BYTES; offset < PAGE_BYTES && at < length; offset++, at++, address++) {
        if (page.known[offset] === 0) return null;
        copy[at] = page.bytes[offset] ?? 0;
      }
    }
    return copy;
  }

  /** The elements of an array from its start, as far as Xen accessed them and up to `limit`. */
  array<A>(address: number, size: number, limit: number, read: (bytes: Buffer, address: number) => A): A[] {
    const elements: A[] = [];
    for (; elements.length < limit; address += size) {
      const bytes = this.bytes(address, size);
      if (bytes === null) break;
      elements.push(read(bytes, address));
    }
    return elements;
  }

  clear(): void {
    if (this.pages.size === 0) return;
    for (const page of this.pages.values()) this.spare.push(page);
    this.pages.clear();
  }

  private pageFor(number: number): Page {
    let page = this.pages.get(number);
    if (page === undefined) {
      page = this.spare.pop() ?? { bytes: new Uint8Array(PAGE_BYTES), known: new Uint8Array(PAGE_BYTES) };
      page.known.fill(0);
      this.pages.set(number, page);
    }
    return page;
  }
}
