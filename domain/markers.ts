/** The numbers that stand for something else than a domain, a frame or a grant reference. */
import { hex } from './ids.js';

const DOMAIN_MARKERS: Readonly<Record<number, string>> = {
  0x7ff0: 'DOMID_SELF',
  0x7ff1: 'DOMID_IO',
  0x7ff2: 'DOMID_XEN',
  0x7ff3: 'DOMID_COW',
  0x7ff4: 'DOMID_INVALID',
  0x7fff: 'DOMID_IDLE',
};

const ALL_ONES = 2n ** 64n - 1n;
/** A page-table entry has room for 40 bits of a frame number. */
const ALL_ONES_IN_ENTRY = 2n ** 40n - 1n;
const M2P_MARKERS = new Map([
  [ALL_ONES, 'INVALID_M2P_ENTRY'],
  [ALL_ONES - 1n, 'SHARED_M2P_ENTRY'],
  [ALL_ONES / 3n, 'the pattern with which Xen fills the M2P table at boot'],
]);

const INVALID_GRANT_REF = 0xffffffff;

export const domainMarker = (id: number): string | null => DOMAIN_MARKERS[id] ?? null;

export const m2pMarker = (pfn: bigint): string | null => M2P_MARKERS.get(pfn) ?? null;

export const describeFrameNumber = (frame: bigint): string =>
  frame === ALL_ONES || frame === ALL_ONES_IN_ENTRY ? `${hex(frame)} (INVALID_MFN)` : hex(frame);

/** A reference is decimal in XenStore and in findings. The log's own spelling lets the reader search for it. */
export function describeRef(ref: number, spelled: string | null = null): string {
  const notes = [
    ...(ref === INVALID_GRANT_REF ? ['-1, which marks an invalid one'] : []),
    ...(spelled === null || spelled === String(ref) || spelled === '-1' ? [] : [`${spelled} in the log`]),
  ];
  return notes.length === 0 ? String(ref) : `${String(ref)} (${notes.join('; ')})`;
}
