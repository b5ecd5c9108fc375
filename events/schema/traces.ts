/** What xentrace's memory records say. Each names the domain that it is about, which need not be the running one. */
import * as c from './codecs.js';

/** The types of a P2M entry, in the order of Xen's `p2m_type_t`. */
export const XEN_P2M_TYPES = [
  'ram_rw',
  'invalid',
  'ram_logdirty',
  'ram_ro',
  'mmio_dm',
  'mmio_direct',
  'populate_on_demand',
  'grant_map_rw',
  'grant_map_ro',
  'ram_paging_out',
  'ram_paged',
  'ram_paging_in',
  'ram_shared',
  'ram_broken',
  'map_foreign',
  'ioreq_server',
] as const;

/** An entry of a translated guest's P2M table. `mfn` is null where no frame backs it. */
export const p2mEntry = { mfn: c.nullable(c.mfn), p2mType: c.nullable(c.choice(XEN_P2M_TYPES)) };

/** The 2^`order` guest frames of `domain` from `gfn`. */
const extent = { domain: c.domId, gfn: c.word, order: c.nullable(c.uint32) };

export const trace = c.variants('type', {
  /** For a map or an unmap `domain` is the granter, and for a transfer the receiver. */
  'grant-map': { domain: c.domId },
  'grant-unmap': { domain: c.domId },
  'grant-transfer': { domain: c.domId },
  /** Xen was about to take the extent from the domain, which may still have failed. */
  'decrease-reservation': extent,
  'set-p2m-entry': { ...extent, ...p2mEntry },
  /** Populate-on-demand backed the extent with frames from its cache, or took zeroed frames back into it. */
  'pod-populate': { ...extent, mfn: c.nullable(c.mfn) },
  'pod-zero-reclaim': { ...extent, mfn: c.nullable(c.mfn) },
  /** The cache had no superpage, so the entry was split into single pages. */
  'pod-splinter': { domain: c.domId, gfn: c.word },
});

export type Trace = c.ValueOf<typeof trace>;
