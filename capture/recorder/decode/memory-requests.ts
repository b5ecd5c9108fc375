/** The argument structures of `memory_op`: the balloon, exchange and the physmap. */
import { MAP_SPACES, nameIn } from '../../../domain/commands.js';
import { resolveSelf } from '../../../domain/ids.js';
import type { Request, ExtentRequest } from '../../../events/schema/requests.js';
import { ABI } from './abi.js';
import { pointerIn, progress, progressIn, type CommandDecoders, type SeenCall } from './call.js';
import { MEMORY_COMMANDS } from './command-values.js';
import { runsAt, structureAt, wordsAt, type SeenStructure } from './structures.js';

const ADDRESS_BITS_MASK = 0xff;
const ERROR_BYTES = 4;

type Reservation = SeenStructure<keyof (typeof ABI.xen_memory_reservation)[8]['fields']>;

function readReservation(call: SeenCall, seen: Reservation, start: number): ExtentRequest {
  const [extents, flags] = [seen.word('nr_extents'), seen.number('mem_flags')];
  const list = [seen.pointer('extent_start'), call.wordBytes, start, Number(extents)] as const;
  const domain = resolveSelf(seen.number('domid'), call.domain);
  // Xen gives no frame numbers for a translated domain, but it copies a 32-bit caller's list back all the same.
  const isCopiedBack = call.wordBytes === 4 && call.domains.listed.get(domain)?.record.translated === true;
  return {
    domain,
    extents,
    order: seen.number('extent_order'),
    flags,
    addressBits: flags & ADDRESS_BITS_MASK || null,
    asked: runsAt(call.read, ...list),
    given: isCopiedBack ? [] : runsAt(call.written, ...list),
  };
}

function balloon(call: SeenCall, type: 'increase' | 'decrease' | 'populate'): Request | null {
  const seen = structureAt(call, ABI.xen_memory_reservation, pointerIn(call, 1));
  if (seen === null) return null;
  const start = progressIn(call.args);
  const done = call.repeat === null ? Math.max(start, progress(BigInt(call.result ?? 0))) : progressIn(call.repeat);
  return { type, reservation: readReservation(call, seen, start), start, done };
}

function exchange(call: SeenCall): Request | null {
  const seen = structureAt(call, ABI.xen_memory_exchange, pointerIn(call, 1));
  if (seen === null) return null;
  const start = progress(seen.word('nr_exchanged'));
  const surrendered = readReservation(call, seen.part('in', ABI.xen_memory_reservation), start);
  const out = seen.part('out', ABI.xen_memory_reservation);
  const startOut = start === 0 ? 0 : Math.floor(start * 2 ** (surrendered.order - out.number('extent_order')));
  const done = progress(seen.answer('nr_exchanged') ?? seen.word('nr_exchanged'));
  return { type: 'exchange', surrendered, received: readReservation(call, out, startOut), start, done };
}

function addToPhysmap(call: SeenCall): Request | null {
  const seen = structureAt(call, ABI.xen_add_to_physmap, pointerIn(call, 1));
  if (seen === null) return null;
  const space = nameIn(MAP_SPACES, seen.number('space'));
  const count = space === 'gmfn_range' ? seen.number('size') : 1;
  const done = call.result === 0 ? count : progressIn(call.repeat ?? call.args);
  const domain = resolveSelf(seen.number('domid'), call.domain);
  return { type: 'physmap', op: 'add', domain, space, index: seen.word('idx'), gfn: seen.word('gpfn'), count, done };
}

function addBatchToPhysmap(call: SeenCall): Request | null {
  const seen = structureAt(call, ABI.xen_add_to_physmap_batch, pointerIn(call, 1));
  if (seen === null) return null;
  const [start, count] = [progressIn(call.args), seen.number('size')];
  // For a 32-bit caller Xen reads ahead. The repeat has those elements again.
  const end = call.repeat === null ? count : progressIn(call.repeat);
  const indexes = wordsAt(call.read, seen.pointer('idxs'), call.wordBytes, start, count);
  const gfns = wordsAt(call.read, seen.pointer('gpfns'), call.wordBytes, start, end);
  const errors = wordsAt(call.written, seen.pointer('errs'), ERROR_BYTES, start, count).map((each) => Number(each) | 0);
  const ops = gfns.flatMap((gfn, at) => {
    const index = indexes[at];
    return index === undefined ? [] : [{ index, gfn, error: errors[at] ?? null }];
  });
  const space = nameIn(MAP_SPACES, seen.number('space'));
  const foreign = space === 'gmfn_foreign' ? resolveSelf(seen.number('u'), call.domain) : null;
  const domain = resolveSelf(seen.number('domid'), call.domain);
  return { type: 'physmap-batch', domain, space, foreign, count, start, ops };
}

function removeFromPhysmap(call: SeenCall): Request | null {
  const seen = structureAt(call, ABI.xen_remove_from_physmap, pointerIn(call, 1));
  if (seen === null) return null;
  const domain = resolveSelf(seen.number('domid'), call.domain);
  const [gfn, done] = [seen.word('gpfn'), call.result === 0 ? 1 : 0];
  return { type: 'physmap', op: 'remove', domain, space: null, index: null, gfn, count: 1, done };
}

export const MEMORY_DECODERS: CommandDecoders = {
  increase_reservation: (call) => balloon(call, 'increase'),
  decrease_reservation: (call) => balloon(call, 'decrease'),
  populate_physmap: (call) => balloon(call, 'populate'),
  add_to_physmap: addToPhysmap,
  add_to_physmap_batch: addBatchToPhysmap,
  remove_from_physmap: removeFromPhysmap,
  exchange,
  ...MEMORY_COMMANDS,
};
