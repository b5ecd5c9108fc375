import type { Mfn } from '../../domain/ids.js';
import { capitalised, frameRange, listed } from '../../domain/words.js';
import type { OwnerChange } from '../../events/schema/effects.js';
import { effectsOf, isOverlapped, type Logged } from '../../events/schema/event.js';
import { forEachUse, ownerOf } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { forEachRun } from '../../projections/paged-array.js';
import { NEEDS_RECORDING, type Call, type Rule } from '../engine/rule.js';
import { evidenceOf } from '../../queries/holders.js';
import { domainName } from '../../queries/describe/names.js';
import { ChecksAtRest } from '../common/at-rest.js';
import { hasFrame } from '../common/frame-runs.js';
import { holdsOnlyByEntry, mappingsOfFrame } from '../common/handles.js';
import { referrerSearch } from '../common/referrers.js';

function firstPinned(host: Host, { mfn, count }: OwnerChange): Mfn | null {
  let found: Mfn | null = null;
  forEachUse(host.frames, mfn, count, (first, _, use) => (found ??= use?.pinned === true ? first : null));
  return found;
}

/** A transfer or an exchange also enters the frame in the P2M of its new owner. */
function isEnteredForOwner(host: Host, event: Logged, frame: Mfn): boolean {
  const owner = ownerOf(host.frames, frame);
  return (effectsOf(event)?.p2m ?? []).some(
    (entry) => entry.domain === owner && entry.type === 'ram' && hasFrame(entry, frame),
  );
}

/** The first frame of the run that anything refers to after the event. */
function firstInUse(host: Host, change: OwnerChange, event: Logged): Mfn | null {
  let found = firstPinned(host, change);
  const search = (references: Host['p2m']['references'], holds: (frame: Mfn, entries: number) => boolean): void =>
    forEachRun(references, change.mfn, change.count, (first, count, entries) => {
      for (let frame = first; entries > 0 && found === null && frame < first + count; frame++)
        if (holds(frame, entries)) found = frame;
    });
  search(host.grants.references, (frame) => mappingsOfFrame(host, frame).some((each) => !holdsOnlyByEntry(host, each)));
  search(host.pageTables.references, () => true);
  search(host.p2m.references, (frame, entries) => entries > 1 || !isEnteredForOwner(host, event, frame));
  return found;
}

export const frameFreedInUse: Rule = {
  id: 'frame.freed-in-use',
  severity: 'error',
  statement:
    'A frame must not be freed or change owner while a grant mapping, a page-table entry, a P2M entry or a pin refers to it.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    const referrersOf = referrerSearch(host);
    const reportHeld = ({ from, to }: OwnerChange, mfn: Mfn | null, event: Logged): void => {
      if (mfn === null || typeof from !== 'number') return;
      const referrers = referrersOf(mfn, from);
      const fate = typeof to === 'number' ? `went to ${domainName(host, to)}` : 'was freed';
      report.finding({
        cause: { name: 'in use' },
        domain: from,
        message: `${capitalised(frameRange(mfn))} of ${domainName(host, from)} ${fate} while still held by ${listed(referrers.map(({ what }) => what))}.`,
        from: event.seq,
        frames: [mfn, 1],
        evidence: evidenceOf(referrers),
      });
    };
    // A free frame shows no pin. So calls that never unpin are also checked against the pins from before the call.
    const neverUnpins = (_: unknown, call: Call): void => {
      for (const change of isOverlapped(call) ? [] : (call.effects?.owners ?? []))
        reportHeld(change, firstPinned(host, change), call);
    };
    /** A crash dump does not show who had a frame before, but it shows what still refers to a free one. */
    const examineFree = (change: OwnerChange, event: Logged): void => {
      report.checked(change.count);
      const mfn = firstInUse(host, change, event);
      if (mfn === null) return;
      const referrers = listed(referrersOf(mfn, null).map(({ what }) => what));
      const message = `In the crash dump, ${frameRange(mfn)} is free, but is still held by ${referrers}.`;
      report.finding({ cause: { name: 'in use' }, domain: null, message, frames: [mfn, 1] });
    };
    const checks = new ChecksAtRest();
    return {
      before: { decrease: neverUnpins, exchange: neverUnpins },
      after: {
        start(event) {
          for (const change of event.dump === null ? [] : event.effects.owners)
            if (change.to === 'free') examineFree(change, event);
        },
        owners(changes, event) {
          for (const change of changes) {
            if (typeof change.from !== 'number') continue;
            if (host.complete) report.checked(change.count);
            const mfn = firstInUse(host, change, event);
            if (mfn === null) continue;
            // Xen drops the references of a table's entries first, and the table's type last.
            checks.run(event, () => {
              if (!isOverlapped(event)) reportHeld(change, mfn, event);
              else if (ownerOf(host.frames, mfn) === change.to)
                reportHeld(change, firstInUse(host, { ...change, mfn, count: 1 }, event), event);
            });
          }
        },
      },
      ...checks.hooks,
    };
  },
};
