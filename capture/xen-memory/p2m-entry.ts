/** The meaning of an entry of a P2M table, in the form of AMD's nested page tables and of Intel's EPT. */
import { PTE_LARGE, PTE_PRESENT, pteFlags, pteFrame, TABLE_ENTRIES } from '../../domain/frames.js';
import type { Mfn } from '../../domain/ids.js';
import type { P2mChange } from '../../events/schema/effects.js';

export const P2M_ROOT_LEVEL = 4;

/** By Xen's `p2m_type_t`, which an entry holds from its bit 52. */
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

export interface P2mForm {
  readonly tableIn: typeof tableIn;
  readonly leafIn: typeof leafIn;
}

/** Xen uses this form for a domain with shadow paging too. */
export const NESTED_TABLES: P2mForm = { tableIn, leafIn };

/** `ept_entry_t`, with its flags as `pteFlags` packs them. */
const EPT_FLAGS = { permissions: 0x7, large: 0x80, type: 0x3f << 12, suppressVe: 1 << 23 };
const INVALID_FRAME = 2 ** 40 - 1;

export const EPT: P2mForm = {
  tableIn(pte, level) {
    const flags = pteFlags(pte);
    return level > 1 && flags & EPT_FLAGS.permissions && !(flags & EPT_FLAGS.large) ? pteFrame(pte) : null;
  },
  leafIn(pte, level) {
    const [flags, mfn] = [pteFlags(pte), pteFrame(pte)];
    const isEmpty = (flags & ~EPT_FLAGS.suppressVe) === 0 && mfn === 0;
    const type = isEmpty ? 'none' : (TYPES[(flags & EPT_FLAGS.type) >> 12] ?? 'other');
    // A monitor can take every permission from an entry of RAM, which then still has its frame.
    const hasFrame = type === 'other' ? (flags & EPT_FLAGS.permissions) !== 0 : type !== 'none' && type !== 'on-demand';
    return { type, mfn: hasFrame && mfn !== INVALID_FRAME ? mfn - (mfn % spanOf(level)) : null };
  },
};
