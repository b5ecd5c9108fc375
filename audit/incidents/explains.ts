/** Which kinds of trouble can lead to which others. Messages are joined only where this says that they can be. */
import type { Speaker } from '../../domain/messages/speakers.js';

const NO_MEMORY = ['reservation.refused', 'p2m.pool-exhausted', 'pod.exhausted'];
const NOT_MAPPED = ['p2m.refused', 'iommu.failed', 'pagetable.refused'];
const NO_GRANT = ['grant.refused', 'grant.table-full', 'grant.leak'];
const NO_STORE = ['xenstore.quota', 'xenstore.failed'];
const NOT_FREED = ['reservation.target-missed', 'host.memory-low'];
const NOT_STARTED = [
  ...NO_MEMORY,
  ...NOT_MAPPED,
  ...NO_GRANT,
  ...NO_STORE,
  ...NOT_FREED,
  'xenbus.stuck',
  'domain.crashed',
];
const FATAL = [...NO_MEMORY, ...NOT_MAPPED, 'frame.damaged', 'domain.build-failed'];

/** For each rule, the other rules whose findings can be the cause of its own. */
const CAUSES: Readonly<Record<string, readonly string[]>> = {
  'xen.crashed': [
    ...NO_MEMORY,
    ...NO_GRANT,
    'iommu.failed',
    'pagetable.refused',
    'frame.damaged',
    'domain.build-failed',
  ],
  'domain.crashed': [...FATAL, 'guest.memory-low', 'reservation.target-missed'],
  'domain.build-failed': [...NOT_STARTED, 'domain.migration-failed'],
  'domain.migration-failed': [...NOT_STARTED, 'domain.build-failed'],
  'domain.zombie': ['xenbus.stuck', 'grant.leak', 'domain.build-failed'],
  'reservation.refused': ['p2m.pool-exhausted', 'p2m.refused', 'iommu.failed', ...NOT_FREED],
  'reservation.target-missed': ['reservation.refused', ...NO_STORE],
  'p2m.refused': [...NO_MEMORY, 'iommu.failed'],
  'iommu.failed': ['reservation.refused', 'p2m.pool-exhausted', 'p2m.refused'],
  'grant.refused': ['grant.table-full', 'p2m.pool-exhausted', 'guest.memory-low'],
  'grant.leak': ['guest.memory-low'],
  'xenbus.stuck': [...NO_GRANT, ...NO_STORE, 'guest.memory-low'],
  'xenstore.failed': ['xenstore.quota'],
  'swiotlb.full': ['reservation.refused', 'guest.memory-low'],
};

export const canExplain = (cause: string, effect: string): boolean =>
  cause === effect || (CAUSES[effect]?.includes(cause) ?? false);

/** The rules that name the cause of a domain's crash. A crash with any other cause belongs to `domain.crashed`. */
export const NAMES_A_CRASH: readonly string[] = [...NO_MEMORY, 'pagetable.refused', 'reservation.target-missed'];

/** An error is passed up from one layer to the next, so the lowest layer that reports it knows most about it. */
export const LAYERS: Readonly<Record<Speaker, number>> = {
  xen: 0,
  xenstored: 0,
  hvmloader: 1,
  linux: 1,
  freebsd: 1,
  libxc: 2,
  qemu: 2,
  libxl: 3,
  libvirt: 4,
  xapi: 4,
  qubes: 4,
};
