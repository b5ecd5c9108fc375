/** Reservations and exchange, after Xen's memory.c. */
import type { ExtentRequest } from '../../events/schema/requests.js';
import type { Dice } from './dice.js';
import { isDying, type Domain, type Frame, type Machine } from './machine.js';
import { runsOf, type Recorder, type Step } from './recorder.js';

const [ENOMEM, EINVAL] = [-12, -22];

interface Ask {
  readonly type: 'increase' | 'populate' | 'decrease';
  readonly caller: number;
  readonly domain: Domain;
  readonly order: number;
  readonly extents: number;
  readonly addressBits: number | null;
}

/** The extent lists, as far as one call read and wrote them. */
interface Lists {
  readonly asked: number[];
  readonly given: number[];
}

const OPS = { increase: 'increase_reservation', populate: 'populate_physmap', decrease: 'decrease_reservation' };

function reservation(ask: Omit<Ask, 'type' | 'caller'>, { asked, given }: Lists): ExtentRequest {
  const { domain, extents, order, addressBits } = ask;
  const lists = { asked: runsOf(asked), given: runsOf(given) };
  return { domain: domain.id, extents: BigInt(extents), order, flags: addressBits ?? 0, addressBits, ...lists };
}

const someAddressBits = (dice: Dice): number | null => (dice.oneIn(3) ? 16 + dice.below(6) : null);

/** Does extents until one fails. Xen may be preempted between any two, and the guest then repeats the call. */
function runExtents(
  recorder: Recorder,
  dice: Dice,
  ask: Ask,
  doExtent: (index: number, lists: Lists) => boolean,
): void {
  const { type, caller, domain, extents } = ask;
  const permitted = caller === 0 || caller === domain.id;
  let [done, failed] = [0, !permitted];
  let first: number | null = null;
  do {
    const start = done;
    const lists: Lists = { asked: [], given: [] };
    while (!failed && done < extents && (done === start || !dice.oneIn(5))) {
      failed = !doExtent(done, lists);
      if (!failed) done++;
    }
    const preempted = !failed && done < extents;
    const request = { type, reservation: reservation(ask, lists), start, done };
    const outcome = { result: preempted ? null : done, preempted, continues: first };
    const seq = recorder.call(caller, 'memory_op', OPS[type], { request, ...outcome });
    first ??= seq;
    if (preempted) recorder.covered.add(`${type} continued`);
  } while (!failed && done < extents);
  if (!permitted) recorder.covered.add('reservation not permitted');
  else if (failed && done > 0) recorder.covered.add(`${type} in part`);
}

export function allocateExtents(machine: Machine, recorder: Recorder, dice: Dice, ask: Ask): void {
  const { type, domain, order, addressBits } = ask;
  const firstPfn = dice.below(64) * 64;
  runExtents(recorder, dice, ask, (index, { asked, given }) => {
    const pfn = firstPfn + index * 2 ** order;
    if (type === 'populate') asked.push(pfn);
    const block = machine.findFree(order, addressBits);
    if (block === undefined || isDying(domain) || domain.pages + block.length > domain.maxPages) return false;
    block.forEach((frame, offset) => {
      machine.move(frame, domain.id);
      if (type === 'populate') frame.pfn = pfn + offset;
    });
    given.push(block[0]!.mfn);
    return true;
  });
}

function parties(machine: Machine, dice: Dice): { caller: number; domain: Domain } {
  const caller = dice.pick(machine.running())!;
  return { caller: caller.id, domain: dice.oneIn(5) ? dice.pick(machine.domains)! : caller };
}

export const grow: Step = (machine, recorder, dice) => {
  const size = { order: dice.pick([0, 0, 1, 2, 4]), extents: 1 + dice.below(8), addressBits: someAddressBits(dice) };
  const type = dice.pick(['increase', 'populate'] as const);
  allocateExtents(machine, recorder, dice, { type, ...parties(machine, dice), ...size });
};

/** Xen takes the frames of an extent one by one, so one that fails half way has still lost its first frames. */
export const shrink: Step = (machine, recorder, dice) => {
  const { caller, domain } = parties(machine, dice);
  const order = dice.pick([0, 0, 0, 1, 2]);
  const own = machine.framesOf(domain).filter(({ mfn }) => mfn % 2 ** order === 0);
  const used = own.filter(({ references }) => references > 1);
  const firsts = dice.several(4, () => dice.pick(dice.oneIn(4) ? used : own)?.mfn);
  if (firsts.length === 0) return;
  const ask = { type: 'decrease', caller, domain, order, extents: firsts.length, addressBits: null } as const;
  runExtents(recorder, dice, ask, (index, { asked }) => {
    const first = firsts[index]!;
    asked.push(first);
    return machine.frames.slice(first, first + 2 ** order).every((frame) => {
      if (frame.owner !== domain.id || frame.pool !== 'domheap') return false;
      if (frame.references > 1) recorder.covered.add('freed while in use');
      machine.release(frame);
      return true;
    });
  });
};

/** Trades single frames for blocks. Each chunk is all or nothing, and may get the frames of an earlier one. */
export const exchange: Step = (machine, recorder, dice) => {
  const domain = dice.pick(machine.running())!;
  const [order, chunks, addressBits] = [dice.below(3), 1 + dice.below(3), someAddressBits(dice)];
  const size = 2 ** order;
  const offered = (dice.oneIn(4) ? machine.framesOf(domain) : machine.idleFramesOf(domain)).slice(-size * chunks);
  if (offered.length < size * chunks) return;
  const [surrendered, received]: [Lists, Lists] = [
    { asked: [], given: [] },
    { asked: [], given: [] },
  ];
  const trade = (chunk: readonly Frame[]): number => {
    for (const frame of chunk) {
      surrendered.asked.push(frame.mfn);
      if (!frame.allocated || frame.references !== 1) return EINVAL;
    }
    const block = machine.findFree(order, addressBits);
    if (block === undefined) return ENOMEM;
    const pfn = dice.below(512) * size;
    for (const frame of chunk) machine.move(frame, 'free');
    block.forEach((frame, offset) => {
      machine.move(frame, domain.id);
      frame.pfn = pfn + offset;
    });
    received.asked.push(pfn);
    received.given.push(block[0]!.mfn);
    return 0;
  };
  let [done, result] = [0, 0];
  while (done < offered.length && (result = trade(offered.slice(done, done + size))) === 0) done += size;
  recorder.covered.add(result === 0 ? 'exchange done' : 'exchange refused');
  const request = {
    type: 'exchange',
    surrendered: reservation({ domain, order: 0, extents: offered.length, addressBits: null }, surrendered),
    received: reservation({ domain, order, extents: chunks, addressBits }, received),
    start: 0,
    done,
  } as const;
  recorder.call(domain.id, 'memory_op', 'exchange', { request, result });
};
