import { isGuestId, type DomId } from '../../domain/ids.js';
import { capitalised, counted, frameRange, pagesAndSize } from '../../domain/words.js';
import { isOverlapped, effectsOf, type EventOf, type Logged } from '../../events/schema/event.js';
import { framesOwned } from '../../projections/frames.js';
import { reservationOf } from '../../projections/reservations.js';
import { NEEDS_RECORDING, type Rule } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';

function domainsTouched(event: Logged): Set<DomId> {
  const { domains = [], owners = [] } = effectsOf(event) ?? {};
  const named = [...domains.map(({ id }) => id), ...owners.flatMap(({ from, to }) => [from, to])];
  return new Set(named.filter((id): id is DomId => typeof id === 'number' && isGuestId(id)));
}

const vcpuOf = ({ domain, vcpu }: EventOf<'hypercall' | 'fault' | 'change'>): string =>
  `${String(domain)} ${String(vcpu)}`;

export const frameConservation: Rule = {
  id: 'frame.conservation',
  severity: 'error',
  statement:
    "Each domain's page total must equal the number of frames that it owns, and the host's frames must add up.",
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    /** The difference that was last seen for each domain. It is reported again only if it changes. */
    const known = new Map<DomId, number>();

    const examine = (id: DomId): void => {
      const exists = host.domains.live.has(id);
      const pages = exists ? reservationOf(host.reservations, id).pages : 0;
      if (pages === null) return;
      report.checked();
      const owned = framesOwned(host.frames, id, exists ? 'domheap' : undefined);
      const excess = pages - owned;
      if (excess !== 0 && excess !== known.get(id)) {
        const counter = exists ? `has a total of ${pagesAndSize(pages)}` : 'does not exist';
        const message = `${capitalised(domainName(host, id))} ${counter}, but owns ${counted(owned, 'frame')} in the frame table.`;
        report.finding({ cause: { name: 'total' }, domain: id, message });
      }
      known.set(id, excess);
    };
    /**
     * While only part of a call has been logged, its domains are not checked, because their counts may still change.
     */
    const waiting = new Set<DomId>();
    const examineWaiting = (event: Logged): void => {
      if (waiting.size === 0 || isOverlapped(event) || effectsOf(event) === null) return;
      if (host.complete) waiting.forEach(examine);
      waiting.clear();
    };
    /** The vCPUs whose calls are logged in part. If the log ends with none, no later event is needed. */
    const midCall = new Set<string>();
    const endCall = (event: Logged<EventOf<'hypercall' | 'fault'>>): void => {
      if (midCall.size > 0) midCall.delete(vcpuOf(event));
    };
    const examineAll = (event: Logged): void => {
      for (const id of domainsTouched(event)) waiting.add(id);
      examineWaiting(event);
    };

    return {
      after: {
        start({ hostFrames, effects }) {
          report.checked();
          const listed = effects.owners.reduce((sum, { count }) => sum + count, 0);
          if (listed === hostFrames) return;
          const message = `The host has ${counted(hostFrames, 'frame')}, but the starting state accounts for ${counted(listed, 'frame')}.`;
          report.finding({ cause: { name: 'host' }, domain: null, message });
        },
        change: (event) => event.name !== null && isOverlapped(event) && midCall.add(vcpuOf(event)),
        hypercall: endCall,
        fault: endCall,
        tables: (_, event) => examineWaiting(event),
        domains(_, event) {
          if (effectsOf(event)?.owners.length === 0) examineAll(event);
        },
        owners(changes, event) {
          examineAll(event);
          const stray = changes.find(({ mfn, count }) => mfn + count > (host.frames.hostFrames ?? Infinity));
          if (stray === undefined) return;
          const message = `${capitalised(frameRange(stray.mfn, stray.count))} changed owner, beyond the end of the host's memory.`;
          report.finding({ cause: { name: 'host' }, domain: null, message });
        },
      },
      finish() {
        if (host.complete && midCall.size === 0) waiting.forEach(examine);
      },
    };
  },
};
