import { isGuestId, type DomId } from '../../domain/ids.js';
import { capitalised, counted, frameRange, pagesAndSize } from '../../domain/words.js';
import { commandOf, type Logged } from '../../events/schema/event.js';
import { framesOwned } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { reservationOf } from '../../projections/reservations.js';
import { domainName } from '../../queries/describe/names.js';
import { afterCall, originIn } from '../common/calls.js';
import { Differences, type Difference } from '../common/differences.js';
import { movedFrames } from '../common/frame-runs.js';
import { NEEDS_RECORDING, type FindingDraft, type Rule } from '../engine/rule.js';

/** The key of the allocator's count, among the ids of the domains. */
const FREE = -1;

/** Xen's own counter, and the number of frames that the frame table gives for it. */
function figuresOf(host: Host, key: DomId): { readonly counter: number | null; readonly frames: number } {
  if (key === FREE) return { counter: host.xenFrames.freeFrames, frames: framesOwned(host.frames, 'free') };
  if (!host.domains.live.has(key)) return { counter: 0, frames: framesOwned(host.frames, key) };
  return { counter: reservationOf(host.reservations, key).pages, frames: framesOwned(host.frames, key, 'domheap') };
}

function draftFor(host: Host, call: Logged, key: DomId): FindingDraft {
  const { counter, frames } = figuresOf(host, key);
  const origin = originIn(call);
  if (key === FREE) {
    const message = `${afterCall(host, call)}, the allocator counts ${counted(counter ?? 0, 'free frame')}, but the frame table has ${counted(frames, 'free frame')}.`;
    return { cause: { name: 'free frames' }, domain: null, message, origin };
  }
  const total = host.domains.live.has(key) ? `has a total of ${pagesAndSize(counter ?? 0)}` : 'does not exist';
  const message = `${capitalised(domainName(host, key))} ${total}, but owns ${counted(frames, 'frame')} in the frame table.`;
  // transfer.accounting has better words for a total that a transfer left wrong.
  const moved = commandOf(call) === 'transfer' ? movedFrames(call, ({ from, to }) => from === key || to === key) : [];
  return { cause: { name: 'total' }, domain: key, message, origin, unlessReported: moved.map(([mfn]) => mfn) };
}

export const frameConservation: Rule = {
  id: 'frame.conservation',
  severity: 'error',
  statement:
    "Each domain's page total must equal the number of frames that it owns, and the free frames must equal the allocator's own count.",
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    const excesses = new Differences();
    const examine = (key: DomId): void => {
      const { counter, frames } = figuresOf(host, key);
      if (counter === null) return;
      report.checked();
      excesses.set(key, counter - frames);
    };
    const reportCall = (call: Logged, differences: readonly Difference[]): void => {
      for (const { key } of differences) report.finding(draftFor(host, call, key));
    };
    const reportHost = (message: string): void => report.finding({ cause: { name: 'host' }, domain: null, message });
    return {
      after: {
        start({ hostFrames, effects, dump }) {
          excesses.clear();
          // The gap before the state says which frames a damaged dump lacks.
          if (dump?.doubts.some(({ reason }) => reason === 'damage') === true) return;
          const listed = effects.owners.reduce((sum, { count }) => sum + count, 0);
          if (listed === hostFrames) return;
          reportHost(
            `The host has ${counted(hostFrames, 'frame')}, but the starting state accounts for ${counted(listed, 'frame')}.`,
          );
        },
        owners(changes) {
          const stray = changes.find(({ mfn, count }) => mfn + count > (host.frames.hostFrames ?? Infinity));
          if (stray === undefined) return;
          reportHost(
            `${capitalised(frameRange(stray.mfn, stray.count))} changed owner, beyond the end of the host's memory.`,
          );
        },
      },
      changed(event, effects, overlapped) {
        if (!host.complete) return;
        if (effects.domains.length + effects.owners.length + effects.freeFrames.length > 0) {
          const named = [
            ...effects.domains.map(({ id }) => id),
            ...effects.owners.flatMap(({ from, to }) => [from, to]),
          ];
          new Set([FREE, ...named.filter((id): id is DomId => typeof id === 'number' && isGuestId(id))]).forEach(
            examine,
          );
        }
        excesses.endEvent(event, overlapped);
      },
      onlyFor: ['domains', 'owners', 'freeFrames'],
      atRest: () => excesses.settle(reportCall),
      finish: () => report.skipped(host.complete ? excesses.finish(reportCall) : 0),
    };
  },
};
