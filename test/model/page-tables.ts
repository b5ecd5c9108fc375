/** Page tables of PV guests, after Xen's x86 mm.c. */
import type { EventOf } from '../../events/schema/event.js';
import type { Dice } from './dice.js';
import { addressOf, canWrite, levelOf, pteOf, TABLE_TYPES } from './machine.js';
import type { Domain, Entry, Frame, Machine, Slot } from './machine.js';
import type { Step } from './recorder.js';

const EINVAL = -22;
const MACHPHYS_UPDATE = 1n;
/** Few, so that entries are often overwritten. None is among Xen's own entries of a root table. */
const INDICES = [0, 1, 2, 3, 4, 5, 6, 7, 200, 511];

const tablesOf = (machine: Machine, domain: Domain, level: number): Frame[] =>
  machine.framesOf(domain).filter((frame) => levelOf(frame) === level);

/** Xen crashes a guest that drops a grant mapping other than by unmapping it. */
const holdsGrant = (table: Frame): boolean =>
  [...table.entries.values()].some(({ granted, frame }) => granted || (levelOf(table) > 1 && holdsGrant(frame)));

const isAcceptable = (entry: Entry | undefined): boolean => entry?.writable !== true || canWrite(entry.frame);

export function emptySlot(machine: Machine, dice: Dice, domain: Domain): Slot | undefined {
  const table = dice.pick(tablesOf(machine, domain, 1));
  const index = dice.pick(INDICES.filter((each) => table?.entries.has(each) === false));
  return table === undefined || index === undefined ? undefined : { table, index };
}

function leafSlot(machine: Machine, dice: Dice, domain: Domain): Slot | undefined {
  const [table, index] = [dice.pick(tablesOf(machine, domain, 1)), dice.pick(INDICES)!];
  return table === undefined || table.entries.get(index)?.granted === true ? undefined : { table, index };
}

/** An entry for a frame of `owner`, or an empty one. It may be one that Xen refuses. */
function someEntry(machine: Machine, dice: Dice, owner: Domain): Entry | undefined {
  const frame = dice.oneIn(12) ? owner.sharedInfo : dice.pick(machine.framesOf(owner));
  return frame?.owner !== owner.id || dice.oneIn(4) ? undefined : { frame, writable: !dice.oneIn(3), granted: false };
}

/** Xen takes the references of the new entry before it drops those of the old one. */
function setEntry(machine: Machine, { table, index }: Slot, entry: Entry | undefined): void {
  const old = table.entries.get(index);
  const level = levelOf(table);
  if (entry === undefined) table.entries.delete(index);
  else {
    machine.get(entry.frame, level > 1 ? TABLE_TYPES[level - 2]! : entry.writable ? 'writable' : null);
    table.entries.set(index, entry);
  }
  if (old !== undefined) machine.putEntry(table, old);
}

/** Takes a type reference on an untyped frame, which the guest has filled with entries that Xen accepts. */
function validate(machine: Machine, dice: Dice, domain: Domain, table: Frame, level: number): void {
  machine.get(table, TABLE_TYPES[level - 1]!);
  for (const index of new Set(dice.several(level === 1 ? 4 : 2, () => dice.pick(INDICES)))) {
    if (level === 1) {
      const entry = someEntry(machine, dice, domain);
      if (isAcceptable(entry)) setEntry(machine, { table, index }, entry);
      continue;
    }
    const frame = dice.pick(dice.oneIn(2) ? tablesOf(machine, domain, level - 1) : machine.idleFramesOf(domain));
    if (frame === undefined) continue;
    if (frame.type === 'none') validate(machine, dice, domain, frame, level - 1);
    else machine.get(frame, frame.type);
    table.entries.set(index, { frame, writable: true, granted: false });
  }
}

const extended = ({ id }: Domain, command: string, { mfn }: Frame, done: boolean): Partial<EventOf<'hypercall'>> => ({
  request: { type: 'mmu-ext', frameOwner: id, ops: [{ command, arg1: BigInt(mfn), arg2: 0n }], done: Number(done) },
  result: done ? 0 : EINVAL,
});

export const pin: Step = (machine, recorder, dice) => {
  const domain = dice.pick(machine.running())!;
  const [table, level] = [dice.pick(machine.framesOf(domain)), dice.pick([1, 1, 1, 2, 2, 3, 4])];
  if (table === undefined) return;
  const accepted = table.type === 'none' || (levelOf(table) === level && !table.pinned);
  if (table.type === 'none') validate(machine, dice, domain, table, level);
  else if (accepted) machine.get(table, table.type);
  if (accepted) table.pinned = true;
  recorder.covered.add(accepted ? 'pin done' : 'pin refused');
  recorder.call(domain.id, 'mmuext_op', null, extended(domain, `pin_l${String(level)}_table`, table, accepted));
};

export const unpin: Step = (machine, recorder, dice) => {
  const domain = dice.pick(machine.running())!;
  const table = dice.pick(machine.framesOf(domain).filter((frame) => frame.pinned && !holdsGrant(frame)));
  if (table === undefined) return;
  machine.unpin(table);
  recorder.call(domain.id, 'mmuext_op', null, extended(domain, 'unpin_table', table, true));
};

/** A batch stops at the first entry that Xen refuses. Only dom0 names another domain's frames. */
export const update: Step = (machine, recorder, dice) => {
  const domain = dice.pick(machine.running())!;
  const owner = domain.id === 0 ? dice.pick(machine.domains)! : domain;
  const ops = [];
  let done = 0;
  for (let left = 1 + dice.below(4); left > 0 && done === ops.length; left--) {
    const [slot, entry] = [leafSlot(machine, dice, domain), someEntry(machine, dice, owner)];
    if (slot === undefined) continue;
    ops.push({ pointer: addressOf(slot), value: pteOf(entry) });
    if (!isAcceptable(entry)) continue;
    setEntry(machine, slot, entry);
    if (entry !== undefined && owner !== domain) recorder.covered.add('foreign mapping');
    done++;
  }
  if (ops.length === 0) return;
  if (done < ops.length) recorder.covered.add('entry refused');
  const request = { type: 'mmu-update', tableOwner: domain.id, frameOwner: owner.id, ops, done } as const;
  recorder.call(domain.id, 'mmu_update', null, { request, result: done < ops.length ? EINVAL : 0 });
};

/** dom0 closes its mappings of a domain's frames, which may be all that keeps that domain. */
export const closeForeign: Step = (machine, recorder, dice) => {
  const owner = dice.pick(machine.domains.slice(1));
  const slots = tablesOf(machine, machine.domain(0)!, 1).flatMap((table) =>
    [...table.entries]
      .filter(([, { frame, granted }]) => frame.owner === owner?.id && !granted)
      .map(([index]) => ({ table, index })),
  );
  if (slots.length === 0) return;
  for (const slot of slots) setEntry(machine, slot, undefined);
  const ops = slots.map((slot) => ({ pointer: addressOf(slot), value: 0n }));
  recorder.call(0, 'mmu_update', null, {
    request: { type: 'mmu-update', tableOwner: 0, frameOwner: 0, ops, done: ops.length },
  });
};

export const renumber: Step = (machine, recorder, dice) => {
  const domain = dice.pick(machine.running())!;
  const frame = dice.pick(machine.framesOf(domain));
  if (frame === undefined) return;
  frame.pfn = dice.below(4096);
  const ops = [{ pointer: BigInt(frame.mfn * 4096) | MACHPHYS_UPDATE, value: BigInt(frame.pfn) }];
  const request = { type: 'mmu-update', tableOwner: domain.id, frameOwner: domain.id, ops, done: 1 } as const;
  recorder.call(domain.id, 'mmu_update', null, { request });
};

export const trappedWrite: Step = (machine, recorder, dice) => {
  const domain = dice.pick(machine.running())!;
  const [slot, entry] = [leafSlot(machine, dice, domain), someEntry(machine, dice, domain)];
  if (slot === undefined) return;
  const accepted = isAcceptable(entry);
  if (accepted) setEntry(machine, slot, entry);
  const effects = recorder.effects();
  const where = { domain: domain.id, vcpu: 0, address: 0xffff888000000000n + addressOf(slot), ip: null, errorCode: 3 };
  const outcome = accepted ? 'emulated' : 'forwarded';
  recorder.emit({
    kind: 'fault',
    ...where,
    outcome,
    pte: effects === null ? null : pteOf(entry),
    effects,
    nested: null,
  });
};

/** The older protocol, for a leaf table in just one directory entry. Its old entries keep their references meanwhile. */
export const unhook: Step = (machine, recorder, dice) => {
  const domain = dice.pick(machine.running())!;
  const hooks = tablesOf(machine, domain, 2).flatMap((directory) =>
    [...directory.entries].map(([index, hook]) => ({ directory, index, hook })),
  );
  const chosen = dice.pick(hooks.filter(({ hook: { frame } }) => frame.typeReferences === 1 + Number(frame.pinned)));
  if (chosen === undefined || holdsGrant(chosen.hook.frame)) return;
  const { directory, index, hook } = chosen;
  const table = hook.frame;
  const writes = new Map(dice.several(3, () => [dice.pick(INDICES)!, someEntry(machine, dice, domain)] as const));
  for (const [at, entry] of writes) if (!isAcceptable(entry)) writes.delete(at);
  const emit = (step: EventOf<'unhooking'>['step'], at = index, pte: bigint | null = null): void => {
    const where = { domain: domain.id, vcpu: 0, table: table.mfn, directory: directory.mfn };
    recorder.emit({ kind: 'unhooking', ...where, step, index: at, pte, effects: recorder.effects() });
  };
  directory.entries.delete(index);
  emit('unhook');
  table.type = 'writable';
  emit('unprotect');
  for (const [at, entry] of writes) emit('write', at, pteOf(entry));
  emit('fault');
  table.type = 'l1';
  // An old entry may be the last to hold a frame that a new one maps, so the frames are held until all are in place.
  const held = [...writes.values()].filter((entry) => entry !== undefined);
  for (const { frame } of held) machine.get(frame, null);
  for (const [at, entry] of writes) setEntry(machine, { table, index: at }, entry);
  for (const { frame } of held) machine.put(frame, false);
  directory.entries.set(index, hook);
  emit('reattach');
};
