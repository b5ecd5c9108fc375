/** The meaning of the members of a `struct domain` and of its grant table. */
import type { DomId, Mfn } from '../../domain/ids.js';
import { SHUTDOWN_REASONS, type DomainStage } from '../../domain/lifecycle.js';
import type { DomainChange, GrantTableChange } from '../../events/schema/effects.js';
import { MAPTRACK_ENTRIES_PER_FRAME, OPTION_HVM } from './layout.js';

/** The members that are numbers, with their sizes. */
export const DOMAIN_NUMBERS = {
  id: 2,
  totalPages: 4,
  maxPages: 4,
  extraPages: 4,
  claimedPages: 4,
  options: 4,
  dying: 4,
  privileged: 1,
  creationFinished: 1,
  shuttingDown: 1,
  shutdownCode: 4,
} as const;

type DomainNumbers = (name: keyof typeof DOMAIN_NUMBERS) => number;
type TableNumbers = (name: 'version' | 'frames' | 'maxFrames' | 'maptrackLimit' | 'maxMaptrackFrames') => number;

function stageOf(number: DomainNumbers): DomainStage {
  if (number('dying') !== 0) return number('dying') === 1 ? 'dying' : 'dead';
  if (number('shuttingDown') !== 0) return 'shutdown';
  return number('creationFinished') === 0 ? 'building' : 'running';
}

export function domainRecordOf(number: DomainNumbers, sharedInfo: Mfn | null): DomainChange {
  return {
    id: number('id'),
    created: false,
    stage: stageOf(number),
    // Xen's counters are 32 bits wide, and so is their difference.
    pages: (number('totalPages') - number('extraPages')) >>> 0,
    maxPages: number('maxPages'),
    sharedInfo,
    privileged: number('privileged') !== 0,
    shutdownReason: (number('shuttingDown') !== 0 ? SHUTDOWN_REASONS[number('shutdownCode')] : undefined) ?? null,
    translated: (number('options') & OPTION_HVM) !== 0,
    claimedPages: number('claimedPages'),
  };
}

export function grantTableOf(domain: DomId, number: TableNumbers): GrantTableChange {
  return {
    domain,
    version: [0, 1, 2].find((known) => known === number('version')) ?? null,
    frames: number('frames'),
    maxFrames: number('maxFrames'),
    maptrackFrames: Math.floor(number('maptrackLimit') / MAPTRACK_ENTRIES_PER_FRAME),
    maxMaptrackFrames: number('maxMaptrackFrames'),
  };
}
