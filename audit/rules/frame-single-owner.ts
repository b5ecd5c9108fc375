import type { Owner } from '../../domain/frames.js';
import { capitalised, frameRange } from '../../domain/words.js';
import type { OwnerChange } from '../../events/schema/effects.js';
import { commandOf, type Logged } from '../../events/schema/event.js';
import { createFrames, forEachOwner, setOwner, type Frames } from '../../projections/frames.js';
import { NEEDS_RECORDING, type Rule } from '../engine/rule.js';
import { ownership } from '../../queries/describe/names.js';

const asDomain = (owner: Owner | null): number | null => (typeof owner === 'number' ? owner : null);

export const frameSingleOwner: Rule = {
  id: 'frame.single-owner',
  severity: 'error',
  statement:
    'A frame must be free when it is allocated, and may pass between domains only by a transfer or an exchange.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    const examine = ({ from, to }: OwnerChange, mfn: number, count: number, was: Owner | null, event: Logged): void => {
      if (was === null) return;
      report.checked(count);
      const mayHandOver = ['transfer', 'exchange'].includes(commandOf(event) ?? '');
      const handedOver = asDomain(was) !== null && asDomain(to) !== null && !mayHandOver;
      if (!handedOver && (from === null || from === was)) return;
      const change = `${capitalised(frameRange(mfn, count))} became ${ownership(host, to)}`;
      report.finding({
        cause: { name: handedOver ? 'handed over' : 'another owner' },
        domain: asDomain(was) ?? asDomain(from) ?? asDomain(to),
        frames: [mfn, count],
        message: handedOver
          ? `${change} while still ${ownership(host, was)}, with no transfer or exchange.`
          : `${change}. Xen treated it as ${ownership(host, from)}, but its last change had left it ${ownership(host, was)}.`,
      });
    };
    return {
      before: {
        owners(changes, event) {
          if (event.kind === 'start') return;
          // A frame may change owner more than once in a call.
          const soFar: Frames = createFrames();
          for (const change of changes) {
            forEachOwner(soFar, change.mfn, change.count, (mfn, count, latest) => {
              if (latest !== null) examine(change, mfn, count, latest, event);
              else
                forEachOwner(host.frames, mfn, count, (first, length, was) =>
                  examine(change, first, length, was, event),
                );
            });
            setOwner(soFar, change.mfn, change.count, change.to, change.pool);
          }
        },
      },
    };
  },
};
