/** Faults in what a log of format 2 adds. Each leaves the event as a Xen without one put, free or store would. */
import { isM2pUpdate } from '../../domain/commands.js';
import { GTF } from '../../domain/grants.js';
import { USES } from '../../domain/uses.js';
import { valueAt } from '../../projections/paged-array.js';
import { splitCounts } from '../../projections/references.js';
import { purposeOf } from '../../queries/xen-frames.js';
import * as m from './mutation.js';

const countsBefore = (host, mfn) => splitCounts(valueAt(host.references.counts, mfn));
const isPut = (host) => (run) => run.general > 0 && run.general < countsBefore(host, run.mfn).general;
const isGet = (host) => (run) => run.general > 1 && run.general > countsBefore(host, run.mfn).general;

/** The put is missing from a call that `when` picks. */
const keepsReference = (when) => (event, host) =>
  when(event) && m.changing(event, 'counts', isPut(host), ({ general }) => ({ general: general + 1, droppedAt: null }));

/** A free is missing for the frames that `which` picks by their purpose. */
const keepsFrames = (which) => (event, host) => {
  const { owners, freeFrames } = m.effectsIn(event);
  const kept = owners.find(({ mfn, to }) => to === 'free' && which(purposeOf(host, mfn), event));
  if (kept === undefined) return null;
  const others = owners.flatMap((run) => (run !== kept ? run : run.from === 'xen' ? [] : { ...run, to: 'xen' }));
  return m.withEffects(event, { owners: others, freeFrames: freeFrames.map((free) => free - kept.count) });
};

const isDestruction = (event) => m.effectsIn(event).destroyed.length > 0;
const becomesDead = (event, host) =>
  m.effectsIn(event).domains.find(({ id, stage }) => stage === 'dead' && host.domains.live.get(id)?.stage !== 'dead');

export const BOOKKEEPING_FAULTS = [
  ...m.faultsFor('frame.references', {
    'an unmap keeps a reference': keepsReference((event) => m.requestOf(event, 'grant-unmap')),
    'a cleared entry keeps its reference': keepsReference((event) => m.requestOf(event, 'va-mapping')),
    'an unpinned table keeps a reference': keepsReference((event) => m.requestOf(event, 'mmu-ext')),
    'a map takes no reference': (event, host) =>
      m.requestOf(event, 'grant-map') && m.dropping(event, 'counts', isGet(host)),
    'a call that is not decoded takes a reference for nothing': (event) =>
      event.request === null &&
      m.dropping(event, 'uses', ({ use, mfn }) => USES[use].holds === 'typed' && mfn !== null),
    'an unmap keeps the type': (event, host) =>
      m.requestOf(event, 'grant-unmap') &&
      m.changing(
        event,
        'counts',
        (run) => run.general > 0 && run.typed < countsBefore(host, run.mfn).typed,
        ({ typed }) => ({ typed: typed + 1 }),
      ),
  }),
  ...m.faultsFor('frame.translation', {
    "a guest's own M2P update is dropped": (event) =>
      m.requestOf(event, 'mmu-update')?.ops.some(isM2pUpdate) && m.dropping(event, 'm2p', ({ pfn }) => pfn !== null),
  }),
  ...m.faultsFor('frame.leaked', {
    "a vCPU's structure is not freed": keepsFrames(
      (purpose, event) => isDestruction(event) && purpose?.what === USES.vcpu.what,
    ),
    'the status frames are not freed': keepsFrames((purpose, event) => event.op === 'set_version' && purpose !== null),
    'the maptrack is not freed': keepsFrames((purpose) => purpose?.what === USES.maptrack.what),
    'a refused transfer does not free the page': keepsFrames((_, event) => event.op === 'transfer'),
    'teardown leaves a use in place': (event, host) => {
      const dead = becomesDead(event, host);
      return dead && m.dropping(event, 'uses', ({ domain, use }) => domain === dead.id && use === 'vcpu-info');
    },
  }),
  ...m.faultsFor('grant.balanced', {
    'an unmap keeps its pin': (event) =>
      m.requestOf(event, 'grant-unmap') && m.dropping(event, 'activeEntries', () => true),
    'a map takes no pin': (event) => m.requestOf(event, 'grant-map') && m.dropping(event, 'activeEntries', () => true),
    'an unmap does not give its handle back': (event) =>
      m.requestOf(event, 'grant-unmap') && m.dropping(event, 'maptracks', () => true),
  }),
  ...m.faultsFor('grant.in-use-flags', {
    'the last unmap leaves the flags set': (event) =>
      m.requestOf(event, 'grant-unmap') &&
      m.changing(
        event,
        'activeEntries',
        ({ pin }) => pin === 0,
        ({ flags }) => ({ flags: flags | GTF.reading }),
      ),
    'teardown leaves the flags set': (event) =>
      event.op === 'destroydomain' &&
      m.changing(
        event,
        'activeEntries',
        ({ pin }) => pin === 0,
        ({ flags }) => ({ flags: flags | GTF.reading }),
      ),
    'a copy leaves the flags set': (event, host) => {
      const { domain: granter, ref, entry } = m.requestOf(event, 'grant-copy')?.ops[0]?.source ?? {};
      if (!entry || entry.flags & GTF.reading || host.grantRecords.entries.get(granter)?.has(ref)) return null;
      return m.adding(event, 'grantEntries', { granter, ref, entry: { ...entry, flags: entry.flags | GTF.reading } });
    },
  }),
  ...m.faultsFor('frame.conservation', {
    "a free is missing from the allocator's count": (event) =>
      m.requestOf(event, 'decrease') && m.dropping(event, 'freeFrames', () => true),
  }),
];
