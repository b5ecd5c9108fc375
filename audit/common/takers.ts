/** Remembers who last took a reference to each frame. */
import type { Mfn, Seq } from '../../domain/ids.js';
import type { Site } from '../../events/schema/bookkeeping.js';
import type { Host } from '../../projections/host.js';
import { createBusyArray, fill, valueAt } from '../../projections/paged-array.js';

const SITES = 2 ** 16;

export interface SiteInEvent {
  readonly site: Site | null;
  readonly siteSeq: Seq | null;
}

/** An event and a site in one number. 0 stands for none. */
export const packSite = (seq: Seq, site: number): number => seq * SITES + site;

export function unpackSite(host: Host, packed: number): SiteInEvent {
  const site = host.xenFrames.sites.get(packed % SITES) ?? null;
  return { site, siteSeq: site && Math.floor(packed / SITES) };
}

export class Takers {
  private packed = createBusyArray(true);

  constructor(private readonly host: Host) {}

  note(mfn: Mfn, count: number, seq: Seq, site: number): void {
    // The reference of PGT_partial comes and goes, and would hide who took the one that stays.
    if (!this.host.references.partialTables.has(mfn)) fill(this.packed, mfn, count, packSite(seq, site));
  }

  of(mfn: Mfn): SiteInEvent {
    return unpackSite(this.host, valueAt(this.packed, mfn));
  }

  clear(): void {
    this.packed = createBusyArray(true);
  }
}
