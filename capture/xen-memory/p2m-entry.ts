/** The meaning of an entry of a P2M table, in the form of AMD's nested page tables. */
import { PTE_LARGE, PTE_PRESENT, pteFlags, pteFrame, TABLE_ENTRIES } from '../../domain/frames.js';
import type { Mfn } from '../../domain/ids.js';
import type { P2mChange } from '../../events/schema/effects.js';

export const P2M_ROOT_LEVEL = 4;

/** By Xen's `p2m_type_t`, which an entry holds in its bits 52 to 58. */
const TYPES: Readonly<Record<number, P2mChange['type']>> = {
  0: 'ram',
  1: 'none',
  2: 'ram',
  3: 'ram',
  4: 'none',
  5: 'device',
  6: 'on-demand',
  7: 'grant',
  8: 'grant',
  14: 'foreign',
};

/** How many guest frames one entry of this level covers. */
export const spanOf = (level: number): number => TABLE_ENTRIES ** (level - 1);

/** The table that an entry leads to, or null if it is a leaf or is empty. */
export function tableIn(pte: bigint, level: number): Mfn | null {
  return level > 1 && (pteFlags(pte) & (PTE_PRESENT | PTE_LARGE)) === PTE_PRESENT ? pteFrame(pte) : null;
}

export function leafIn(pte: bigint, level: number): Pick<P2mChange, 'type' | 'mfn'> {
  const flags = pteFlags(pte);
  const type = pte === 0n ? 'none' : (TYPES[(flags >> 12) & 0x7f] ?? 'other');
  if ((flags & PTE_PRESENT) === 0) return { type: type === 'ram' ? 'none' : type, mfn: null };
  // In a large entry, the lowest bit of the frame number selects a memory type.
  return { type, mfn: pteFrame(pte) - (pteFrame(pte) % spanOf(level)) };
}
