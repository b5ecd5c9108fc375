/** The values of Xen's macros, which DWARF does not keep. They come from each release's asm/config.h and asm/mm.h. */
import type { Layout } from '../xen-memory/layout.js';

export type Macros = Pick<Layout, 'addresses' | 'stackBytes' | 'count' | 'type'>;

/** Without CONFIG_BIGMEM, which moves the frame table and the direct map. */
export const XEN_4_17: Macros = {
  addresses: {
    xen: 0xffff800000000000n,
    xenEnd: 0xffff880000000000n,
    m2p: 0xffff828000000000n,
    frameTable: 0xffff82e000000000n,
    directMap: 0xffff830000000000n,
    mapCache: 0xffff820040000000n,
    mapCacheEnd: 0xffff820080000000n,
  },
  stackBytes: 0x8000,
  count: {
    allocated: 0x80000000,
    xenHeap: 0x40000000,
    state: 0x0c000000,
    free: 0x0c000000,
    offline: 0x08000000,
    extra: 0x02000000,
    shadowed: 0x20000000,
  },
  type: { pinned: 0x08000000, validated: 0x04000000, partial: 0x01000000 },
};

/** `PGC_extra` and `PGC_shadowed_pt` change places. */
const XEN_4_18: Macros = { ...XEN_4_17, count: { ...XEN_4_17.count, extra: 0x20000000, shadowed: 0x02000000 } };

/** `PGC_shadowed_pt` moves again. */
const XEN_4_22: Macros = { ...XEN_4_18, count: { ...XEN_4_18.count, shadowed: 0x01000000 } };

/** From the oldest to the newest. */
const RELEASES: ReadonlyMap<string, Macros> = new Map([
  ['4.17', XEN_4_17],
  ['4.18', XEN_4_18],
  ['4.19', XEN_4_18],
  ['4.20', XEN_4_18],
  ['4.21', XEN_4_18],
  ['4.22', XEN_4_22],
]);

export const KNOWN_RELEASES: readonly string[] = [...RELEASES.keys()];

/** The newest known release that is not later than this one, with its macros. Null if all are later. */
export function nearestRelease(release: string): { readonly release: string; readonly macros: Macros } | null {
  const nearest = [...RELEASES].findLast(([known]) => known.localeCompare(release, 'en', { numeric: true }) <= 0);
  return nearest === undefined ? null : { release: nearest[0], macros: nearest[1] };
}
