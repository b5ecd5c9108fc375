/** A short life of a translated domain, after Xen's p2m.c. It ends within one step, so other steps see only PV guests. */
import { NO_EFFECTS } from '../../events/schema/effects.js';
import { OUTSIDE_CALLS } from '../../events/schema/event.js';
import { addDomain } from './lifecycle.js';
import { runsOf, type Step } from './recorder.js';

const ID = 9;

export const translatedGuest: Step = (machine, recorder, dice) => {
  const domain = addDomain(machine, ID);
  if (domain === undefined) return;
  Object.assign(domain, { translated: true, maxPages: 8 });
  const control = { type: 'domain-control', domain: ID, maxPages: null, asked: [], given: [] } as const;
  recorder.call(0, 'domctl', 'createdomain', { request: control });

  const [order, gfn] = [dice.below(3), 8 * dice.below(64)];
  const block = machine.findFree(order, null) ?? [];
  const balloon = (type: 'populate' | 'decrease', op: string, extentOrder: number, mfn: number | null): void => {
    const lists = { asked: runsOf([gfn]), given: [] };
    const reservation = { domain: ID, extents: 1n, order: extentOrder, flags: 0, addressBits: null, ...lists };
    const entry = { domain: ID, gfn, count: 2 ** extentOrder, mfn, type: mfn === null ? 'none' : 'ram' } as const;
    const effects = { ...(recorder.effects() ?? NO_EFFECTS), p2m: [entry] };
    recorder.call(0, 'memory_op', op, { request: { type, reservation, start: 0, done: 1 }, result: 1, effects });
  };
  if (block[0] !== undefined) {
    block.forEach((frame, offset) => {
      machine.move(frame, ID);
      frame.pfn = gfn + offset;
    });
    balloon('populate', 'populate_physmap', order, block[0].mfn);
    machine.release(block[0]);
    balloon('decrease', 'decrease_reservation', 0, null);
  }

  domain.stage = 'dead';
  for (const frame of [...block, domain.sharedInfo]) machine.release(frame);
  recorder.call(0, 'domctl', 'destroydomain', { request: control });
  domain.stage = 'gone';
  machine.move(domain.sharedInfo, 'free');
  recorder.emit({ kind: 'change', ...OUTSIDE_CALLS, effects: recorder.effects()! });
};
