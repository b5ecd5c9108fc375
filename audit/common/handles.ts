import type { Mfn } from '../../domain/ids.js';
import type { GrantMapping } from '../../projections/grants.js';
import type { Host } from '../../projections/host.js';

/** The grant mappings of a frame. This searches every maptrack. */
export function mappingsOfFrame({ grants }: Host, frame: Mfn): GrantMapping[] {
  return [...grants.mappings.values()].flatMap((handles) => [...handles.values()].filter(({ mfn }) => mfn === frame));
}

/**
 * A PV guest's host mapping holds the frame only through its page-table entry. If the guest overwrites that entry, the
 * handle stays in use but holds nothing.
 */
export function holdsOnlyByEntry({ domains }: Host, { device, grantee }: GrantMapping): boolean {
  return !device && domains.live.get(grantee)?.translated === false;
}
