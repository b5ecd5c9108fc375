/** The names of the flags in an x86 page-table entry. */
import { pteFlags } from './frames.js';
import { hex } from './ids.js';

/** Xen's names without `_PAGE_`, by their bit in `pteFlags`. Bit 7 is PAT in a leaf table, and PSE in a directory. */
const FLAG_NAMES: readonly (readonly [number, string])[] = [
  ...'PRESENT RW USER PWT PCD ACCESSED DIRTY PAT/PSE GLOBAL AVAIL0 AVAIL1 AVAIL2 GUEST_KERNEL'.split(' ').entries(),
  // Debug builds mark a grant mapping with this bit.
  [22, 'GNTTAB'],
  [23, 'NX'],
];

/** Such as "PRESENT|RW|NX". Bits that have no name follow as one number, at their places in the entry. */
export function pteFlagNames(pte: bigint): string {
  const flags = pteFlags(pte);
  const named = FLAG_NAMES.filter(([bit]) => (flags >>> bit) & 1);
  const others = named.reduce((rest, [bit]) => rest & ~(1 << bit), flags);
  return [...named.map(([, name]) => name), ...(others === 0 ? [] : [hex(BigInt(others) << 40n)])].join('|');
}
