/** The probe's output: records of a 32-bit header (`length << 8 | type`) and a little-endian payload. */

export const RECORD = {
  /** hook:u32, time:u64, then the hook's entry peeks. */
  enter: 1,
  /** The exit peeks of the innermost open hook. */
  exit: 2,
  /** tap:u32, the value that the tapped instruction accessed:u64. */
  tap: 3,
  /** isStore:u32, address:u64, then the guest's bytes that Xen accessed. */
  guest: 4,
  /** mfn:u32, the id found at the owner:u32, count_info:u64, type_info:u64. */
  frame: 5,
  /** mfn:u32, entry:u64. */
  m2p: 6,
  /** mfn:u32, then the whole of a frame that has just become a page table. */
  table: 7,
  /** mfn:u32, index:u32, entry:u64. */
  tableWrite: 8,
  /** A physical address:u64 and the 16 bytes there, after an access to a frame that Xen shares with a guest. */
  line: 9,
  /** The peeks of every domain. */
  list: 10,
  /** mfn:u32, then the frame's contents unless they are all zero. These make up a copy of Xen's memory. */
  memory: 11,
  /** The frame of a root page table:u32. The copy is complete. */
  memoryEnd: 12,
  /** index:u32. The records that follow are of this CPU; those before the first are of CPU 0. */
  cpu: 13,
  /** As `tableWrite`, for a P2M table. */
  p2mWrite: 14,
  /** mfn, count, general count, type count, the site that took references, the site that dropped some: each u32. */
  counts: 15,
  /** mfn:u32. While the table is partly validated, its `page_info` and its contents follow. */
  partial: 16,
  /** mfn:u32, site:u32. The allocator took the frame off a free list. A site is an offset in Xen's code. */
  allocated: 17,
  /** The index of a path, the domain, the index of the slot, and its frame or number (all ones if empty): each u32. */
  slot: 18,
  /** mfn:u32, offset:u32, then 64 bytes of a frame of a grant table or maptrack. */
  mirror: 19,
  /** The allocator's count of free frames:u64. */
  heap: 20,
  /** The CPU has finished what it did outside any call. */
  leftXen: 21,
  /** The frame of a `struct domain`:u32. Xen has finished freeing that domain. */
  destroyed: 22,
} as const;

/** `view` is valid only during the call. */
export type RecordHandler = (type: number, view: DataView, at: number, length: number) => void;

const HEADER_BYTES = 4;

/** Returns a function that takes the stream in chunks of any size. */
export function splitRecords(handle: RecordHandler): (chunk: Buffer) => void {
  let rest: Buffer = Buffer.alloc(0);
  return (chunk) => {
    const bytes = rest.length === 0 ? chunk : Buffer.concat([rest, chunk]);
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    let at = 0;
    while (at + HEADER_BYTES <= bytes.length) {
      const header = view.getUint32(at, true);
      const length = header >>> 8;
      if (at + HEADER_BYTES + length > bytes.length) break;
      handle(header & 0xff, view, at + HEADER_BYTES, length);
      at += HEADER_BYTES + length;
    }
    rest = bytes.subarray(at);
  };
}

/** The low 48 bits of the address at `at`. They tell all canonical addresses apart, and fit a number. */
export function readAddress(view: DataView, at: number): number {
  return view.getUint16(at + 4, true) * 2 ** 32 + view.getUint32(at, true);
}
