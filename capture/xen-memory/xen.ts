/** What all parts of one reading of Xen's memory share. */
import type { AddressSpace } from './address-space.js';
import type { FrameIndexes } from './frame-indexes.js';
import type { Layout } from './layout.js';

export interface Xen {
  readonly space: AddressSpace;
  readonly layout: Layout;
  /** Xen's `max_page`. */
  readonly hostFrames: number;
  readonly indexes: FrameIndexes;
  /** The processors are Intel's, so a domain with hardware-assisted paging has EPT tables. */
  readonly hasEpt: boolean;
}

export const viewOf = (bytes: Buffer, at = 0, length = bytes.length): DataView =>
  new DataView(bytes.buffer, bytes.byteOffset + at, length);
