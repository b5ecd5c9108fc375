/** What Xen takes but does not print, worked out as Xen and `xl` do by default. docs/memory.md gives the sources. */
import { PAGE_BYTES } from '../../domain/frames.js';
import type { DomId } from '../../domain/ids.js';
import { isDestroyed } from '../../domain/lifecycle.js';
import type { Host } from '../../projections/host.js';
import { figuresOf } from '../../projections/memory-figures.js';
import { PAGES_PER_MIB, reservationOf } from '../../projections/reservations.js';
import { readNode } from '../../projections/xenstore.js';
import { estimate, part, type MemoryPart } from './parts.js';

/** The size of `struct page_info`. */
const FRAME_ENTRY_BYTES = { x86: 32, arm32: 32, arm64: 56 };
const M2P_ENTRY_BYTES = 8;
const GRANTS_PER_FRAME = 512;
const ACTIVE_GRANTS_PER_FRAME = Math.floor(PAGE_BYTES / 40);
/** A frame of version 2 has 256 entries, and a status frame 2,048 words. */
const GRANT_FRAMES_PER_STATUS_FRAME = 8;
const EXTRA_POOL_PAGES_ON_ARM = 128;

/** The two tables that have an entry for each frame. They also cover small holes, so they may be a little larger. */
export function hostTables(host: Host, totalPages: number | null): MemoryPart[] {
  const { architecture } = host.memory.seen;
  if (totalPages === null) return [];
  const pagesFor = (entryBytes: number): number => Math.ceil((totalPages * entryBytes) / PAGE_BYTES);
  return [
    ...estimate('frame-table', pagesFor(FRAME_ENTRY_BYTES[architecture ?? 'x86'])),
    ...estimate('m2p', architecture === 'x86' ? pagesFor(M2P_ENTRY_BYTES) : null),
  ];
}

const isArm = (host: Host): boolean => (host.memory.seen.architecture ?? 'x86') !== 'x86';

/** Whether the domain is HVM or PVH, or null if nothing says so. */
export function isTranslated(host: Host, id: DomId): boolean | null {
  const type = readNode(host.xenstore, `/libxl/${String(id)}/type`)?.value ?? '';
  const inStore = /^(pv|pvh|hvm)$/.test(type) ? type !== 'pv' : null;
  return isArm(host) || (host.domains.live.get(id)?.translated ?? inStore);
}

/** The `maxmem` of its configuration, or else the nearest figure that is known. */
function maximumMib(host: Host, id: DomId): number | null {
  const kib = readNode(host.xenstore, `/local/domain/${String(id)}/memory/static-max`);
  if (kib?.partial === false && /^\d{1,12}$/.test(kib.value ?? '')) return Math.floor(Number(kib.value) / 1024);
  const { maxPages, mib } = reservationOf(host.reservations, id);
  // `xl` allows a guest 1 MiB more than its target. The maximum of dom0 may be unlimited.
  return maxPages === null || id === 0 ? mib : Math.max(Math.floor(maxPages / PAGES_PER_MIB) - 1, mib ?? 0);
}

/** The pool that the domain has if it is translated. Xen frees it when the domain is destroyed. */
export function defaultPagingPool(host: Host, id: DomId): number | null {
  const { vcpus = null, shadow = null } = figuresOf(host.memory, host.domains, id) ?? {};
  const mib = maximumMib(host, id);
  // On Arm, the P2M tables of dom0 come straight from the heap.
  if (mib === null || isDestroyed(host.domains.live.get(id)?.stage ?? null) || (id === 0 && isArm(host))) return null;
  const isBefore417 = /^4\.(\d|1[0-6])(?!\d)/.test(host.machine.version ?? '');
  const pagesPerMib = shadow === true || isBefore417 ? 2 : 1;
  return PAGES_PER_MIB * (vcpus ?? 1) + pagesPerMib * mib + (isArm(host) ? EXTRA_POOL_PAGES_ON_ARM : 0);
}

/** `sharedPages` are the frames of Xen's heap that the domain can map: its shared info and its grant table. */
export function domainOverhead(host: Host, id: DomId, sharedPages: number | null): MemoryPart[] {
  const { frames = null, version = null, maptrackFrames = null } = host.grants.tables.get(id) ?? {};
  const status = version === 2 && frames !== null ? Math.ceil(frames / GRANT_FRAMES_PER_STATUS_FRAME) : 0;
  return [
    ...estimate('paging-pool', isTranslated(host, id) === true ? defaultPagingPool(host, id) : null),
    ...part('grant-table', frames),
    ...part('grant-status', status),
    ...estimate('grant-active', Math.ceil(((frames ?? 0) * GRANTS_PER_FRAME) / ACTIVE_GRANTS_PER_FRAME)),
    ...part('maptrack', maptrackFrames),
    ...part('structures', (sharedPages ?? 0) - (frames ?? 0) - status),
  ];
}
