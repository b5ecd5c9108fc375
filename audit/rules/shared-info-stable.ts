import type { DomId, Mfn } from '../../domain/ids.js';
import { capitalised, frameRange } from '../../domain/words.js';
import { ownerOf, useOf } from '../../projections/frames.js';
import { NEEDS_RECORDING, type Rule } from '../engine/rule.js';
import { hasFrame, mayGiveUpFrames } from '../common/frame-runs.js';
import { domainName, ownership } from '../../queries/describe/names.js';

export const sharedInfoStable: Rule = {
  id: 'shared-info.stable',
  severity: 'error',
  statement: 'A domain must keep the same shared info frame, and own it, until it is destroyed.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    /** Each living domain's frame, as its first record named it. */
    const frames = new Map<DomId, Mfn>();
    /** A guest may give up its shared info frame like any other. Xen then keeps the frame as its own. */
    const givenUp = new Set<Mfn>();
    const examine = (id: DomId, mfn: Mfn): void => {
      const domain = host.domains.live.get(id);
      const owner = ownerOf(host.frames, mfn);
      if (domain?.destroyed !== null || domain.sharedInfo === null) return void frames.delete(id);
      report.checked();
      if (domain.sharedInfo === mfn && ((owner ?? id) === id || (owner === 'xen' && givenUp.has(mfn)))) return;
      const fault =
        domain.sharedInfo === mfn
          ? `is ${ownership(host, owner)}`
          : `has been replaced by ${frameRange(domain.sharedInfo)}`;
      const message = `${capitalised(domainName(host, id))} is alive, but its shared info, ${frameRange(mfn)}, ${fault}.`;
      report.finding({
        cause: { name: 'lost' },
        domain: id,
        message,
        evidence: [domain.since],
        moreFrames: [[mfn, 1]],
      });
      frames.delete(id);
    };
    return {
      before: {
        owners(changes, event) {
          for (const change of changes) {
            const frame = typeof change.from === 'number' ? frames.get(change.from) : undefined;
            if (frame === undefined || !hasFrame(change, frame)) continue;
            if (mayGiveUpFrames(event) || useOf(host.frames, frame)?.released === true) givenUp.add(frame);
          }
        },
      },
      after: {
        start: () => frames.clear(),
        gap: ({ topic }) => topic === 'hypervisor' && frames.clear(),
        domains(changes, event) {
          for (const { id, created, sharedInfo } of changes) {
            const mfn = (created ? undefined : frames.get(id)) ?? sharedInfo;
            if (mfn === null) continue;
            frames.set(id, mfn);
            if (created) givenUp.delete(mfn);
            if (event.kind === 'start' && ownerOf(host.frames, mfn) === 'xen') givenUp.add(mfn);
            examine(id, mfn);
          }
        },
        owners(changes) {
          for (const { from, mfn, count } of changes) {
            const frame = typeof from === 'number' ? frames.get(from) : undefined;
            if (typeof from === 'number' && frame !== undefined && frame >= mfn && frame < mfn + count)
              examine(from, frame);
          }
        },
      },
    };
  },
};
