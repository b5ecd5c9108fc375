/** Version 1 grant tables, after Xen's grant_table.c. */
import type { GrantEntry } from '../../events/schema/effects.js';
import type { CopyEnd, GrantMap, GrantTransfer, GrantUnmap } from '../../events/schema/requests.js';
import type { Dice } from './dice.js';
import {
  addressOf,
  canWrite,
  isDying,
  type Domain,
  type Frame,
  type Machine,
  type Mapping,
  type Slot,
} from './machine.js';
import { emptySlot } from './page-tables.js';
import type { Recorder, Step } from './recorder.js';

const [PERMIT, ACCEPT, TYPE_MASK, READ_ONLY, READING, WRITING] = [1, 2, 3, 4, 8, 16];
const [COMMITTED, COMPLETED] = [4, 8];
const [MAP_DEVICE, MAP_HOST, MAP_READ_ONLY, MAP_CONTAINS_PTE] = [1, 2, 4, 16];
const [OKAY, GENERAL_ERROR, BAD_DOMAIN, BAD_REF, BAD_HANDLE, BAD_PAGE] = [0, -1, -2, -3, -4, -9];
const [TABLE_ENTRIES, ABSENT_DOMAIN] = [512, 99];
const REFS = [8, 9, 10, 11, 12, 13, 14, 15];

const entryOf = (domain: Domain, ref: number): GrantEntry =>
  domain.grants.get(ref) ?? { flags: 0, domain: 0, frame: 0n };
const busAddressOf = ({ mfn }: Frame): bigint => BigInt(mfn * 4096);

export const mappingsOf = (machine: Machine, granter: Domain, ref: number): Mapping[] =>
  machine.mappings.filter((mapping) => mapping.granter === granter && mapping.ref === ref);

function setFlags(domain: Domain, ref: number, set: number, clear = 0): void {
  const entry = entryOf(domain, ref);
  domain.grants.set(ref, { ...entry, flags: (entry.flags | set) & ~clear });
}

/** A guest writes an entry that is not in use, which no event shows. */
function offer(machine: Machine, dice: Dice, granter: Domain, entry: GrantEntry): number | undefined {
  const ref = dice.pick(REFS.filter((each) => mappingsOf(machine, granter, each).length === 0));
  if (ref !== undefined && granter.stage === 'running') granter.grants.set(ref, entry);
  return ref;
}

/** Mostly a fresh grant to `grantee`; otherwise one that is in use, or whatever an entry happens to hold. */
function someGrant(machine: Machine, dice: Dice, grantee: Domain): { granter: Domain; ref: number } {
  const mapped = dice.pick(machine.mappings.filter((mapping) => mapping.grantee === grantee || dice.oneIn(4)));
  if (mapped !== undefined && dice.oneIn(3)) return mapped;
  const granter = dice.pick(dice.oneIn(6) ? machine.domains : machine.running())!;
  const frame = dice.pick(dice.oneIn(12) ? machine.frames : machine.framesOf(granter));
  if (frame === undefined || dice.oneIn(10)) return { granter, ref: dice.pick([...REFS, TABLE_ENTRIES])! };
  const entry = { flags: PERMIT | (dice.oneIn(4) ? READ_ONLY : 0), domain: grantee.id, frame: BigInt(frame.mfn) };
  return { granter, ref: offer(machine, dice, granter, entry) ?? TABLE_ENTRIES };
}

/** The frame that a grant gives access to, or the status of the refusal. An entry in use keeps its first frame. */
function acquire(machine: Machine, grantee: Domain, granter: Domain, ref: number, writable: boolean): Frame | number {
  if (ref >= TABLE_ENTRIES) return BAD_REF;
  const [entry, active] = [entryOf(granter, ref), mappingsOf(machine, granter, ref)];
  const permitted =
    active[0] === undefined
      ? (entry.flags & TYPE_MASK) === PERMIT && entry.domain === grantee.id
      : active[0].grantee === grantee;
  if (!permitted || (writable && (entry.flags & READ_ONLY) !== 0)) return GENERAL_ERROR;
  const frame = active[0]?.frame ?? machine.frames[Number(entry.frame)];
  if (frame?.owner !== granter.id) return BAD_PAGE;
  return writable && !canWrite(frame) ? GENERAL_ERROR : frame;
}

function mapOne(
  machine: Machine,
  recorder: Recorder,
  dice: Dice,
  grantee: Domain,
  granter: Domain,
  ref: number,
): GrantMap {
  const host: Slot | null = dice.oneIn(5) ? null : (emptySlot(machine, dice, grantee) ?? null);
  const [device, writable] = [host === null || dice.oneIn(4), !dice.oneIn(3)];
  const flags =
    (host === null ? 0 : MAP_HOST | MAP_CONTAINS_PTE) | (device ? MAP_DEVICE : 0) | (writable ? 0 : MAP_READ_ONLY);
  const entry = ref < TABLE_ENTRIES ? entryOf(granter, ref) : null;
  const op = { granter: granter.id, ref, flags, address: host === null ? 0n : addressOf(host), entry };
  const frame = acquire(machine, grantee, granter, ref, writable);
  if (typeof frame === 'number') {
    recorder.covered.add('map refused');
    return { ...op, status: frame, handle: null, mfn: null };
  }
  if (mappingsOf(machine, granter, ref).length > 0) recorder.covered.add('map repeated');
  recorder.covered.add(host === null ? 'device map' : device ? 'host and device map' : 'host map');
  if (!writable) recorder.covered.add('read-only map');
  let handle = 0;
  while (machine.mappings.some((mapping) => mapping.grantee === grantee && mapping.handle === handle)) handle++;
  for (const part of [device, host !== null]) if (part) machine.get(frame, writable ? 'writable' : null);
  host?.table.entries.set(host.index, { frame, writable, granted: true });
  machine.mappings.push({ granter, ref, grantee, handle, frame, writable, host, device });
  setFlags(granter, ref, READING | (writable ? WRITING : 0));
  return { ...op, status: OKAY, handle, mfn: frame.mfn };
}

export const map: Step = (machine, recorder, dice) => {
  const grantee = dice.pick(machine.running())!;
  const grants = dice.several(3, () => someGrant(machine, dice, grantee));
  recorder.grantCall(grantee, 'map_grant_ref', () => ({
    type: 'grant-map',
    ops: grants.map(({ granter, ref }) => mapOne(machine, recorder, dice, grantee, granter, ref)),
  }));
};

export function endMapping(machine: Machine, mapping: Mapping, parts: { host: boolean; device: boolean }): void {
  const { granter, ref, frame, writable } = mapping;
  if (parts.host && mapping.host !== null) {
    mapping.host.table.entries.delete(mapping.host.index);
    mapping.host = null;
    machine.put(frame, writable);
  }
  if (parts.device && mapping.device) {
    mapping.device = false;
    machine.put(frame, writable);
  }
  machine.mappings = machine.mappings.filter(({ host, device }) => host !== null || device);
  const left = mappingsOf(machine, granter, ref);
  setFlags(granter, ref, 0, (left.length > 0 ? 0 : READING) | (left.some((each) => each.writable) ? 0 : WRITING));
}

/** A batch may name a mapping twice, and an unmap may end just one of its two parts. */
export const unmap: Step = (machine, recorder, dice) => {
  const grantee = dice.pick(machine.running())!;
  const chosen = dice.several(4, () => dice.pick(machine.mappings.filter((mapping) => mapping.grantee === grantee)));
  if (chosen.length === 0) return;
  const unmapOne = (mapping: Mapping): GrantUnmap => {
    const parts = { host: !dice.oneIn(6), device: !dice.oneIn(6) };
    const address = parts.host && mapping.host !== null ? addressOf(mapping.host) : 0n;
    const op = { handle: mapping.handle, address, busAddress: parts.device ? busAddressOf(mapping.frame) : 0n };
    const live = machine.mappings.includes(mapping);
    if (live) endMapping(machine, mapping, parts);
    recorder.covered.add(!live ? 'unmap refused' : machine.mappings.includes(mapping) ? 'unmap in part' : 'unmap done');
    return { ...op, replacement: null, status: live ? OKAY : BAD_HANDLE };
  };
  recorder.grantCall(grantee, 'unmap_grant_ref', () => ({ type: 'grant-unmap', ops: chosen.map(unmapOne) }));
};

/** A careless granter withdraws a grant that is still mapped, or points it elsewhere. Xen goes by its active entry. */
export const revoke: Step = (machine, recorder, dice) => {
  const mapping = dice.pick(machine.mappings.filter(({ granter }) => granter.stage === 'running'));
  if (mapping === undefined) return;
  const { granter, ref } = mapping;
  if (dice.oneIn(2)) setFlags(granter, ref, 0, TYPE_MASK);
  else granter.grants.set(ref, { ...entryOf(granter, ref), frame: BigInt(dice.pick(machine.frames)!.mfn) });
  recorder.call(granter.id, 'event_channel_op', 'send');
};

export const copy: Step = (machine, recorder, dice) => {
  const caller = dice.pick(machine.running())!;
  const own = dice.pick(machine.framesOf(caller).filter(canWrite));
  if (own === undefined) return;
  const { granter, ref } = someGrant(machine, dice, caller);
  const writes = dice.oneIn(2);
  const frame = acquire(machine, caller, granter, ref, writes);
  const entry = ref < TABLE_ENTRIES ? entryOf(granter, ref) : null;
  const plain = { subPage: null, transitive: null };
  const granted: CopyEnd = { domain: granter.id, ref, frame: null, offset: 0, entry, ...plain };
  const local: CopyEnd = { domain: caller.id, ref: null, frame: BigInt(own.mfn), offset: 0, entry: null, ...plain };
  const [source, destination] = writes ? [local, granted] : [granted, local];
  const status = typeof frame === 'number' ? frame : OKAY;
  recorder.covered.add(status === OKAY ? 'copy done' : 'copy refused');
  recorder.grantCall(caller, 'copy', () => ({
    type: 'grant-copy',
    ops: [{ source, destination, length: 64, status }],
  }));
};

/** Once Xen has taken the page from the donor, any refusal frees it. */
function transferOne(machine: Machine, donor: Domain, frame: Frame, to: number, ref: number): GrantTransfer {
  const op = { frame: BigInt(frame.mfn), receiver: to, ref, entry: null };
  if (!machine.idleFramesOf(donor).includes(frame)) return { ...op, status: BAD_PAGE };
  const lose = (status: number, entry: GrantEntry | null = null): GrantTransfer => {
    machine.move(frame, 'free');
    return { ...op, entry, status };
  };
  const receiver = machine.domain(to);
  if (receiver === undefined) return lose(BAD_DOMAIN);
  const pages = receiver.pages - Number(receiver === donor);
  if (isDying(receiver) || pages >= receiver.maxPages || ref >= TABLE_ENTRIES) return lose(GENERAL_ERROR);
  const entry = entryOf(receiver, ref);
  if (entry.flags !== ACCEPT || entry.domain !== donor.id) return lose(GENERAL_ERROR, entry);
  machine.move(frame, to);
  frame.pfn = Number(entry.frame);
  receiver.grants.set(ref, { ...entry, flags: ACCEPT | COMMITTED | COMPLETED, frame: BigInt(frame.mfn) });
  return { ...op, entry, status: OKAY };
}

export const transfer: Step = (machine, recorder, dice) => {
  const donor = dice.pick(machine.running())!;
  const asks = dice.several(2, () => {
    const frame = dice.pick(dice.oneIn(8) ? machine.frames : machine.framesOf(donor));
    const receiver = dice.pick(machine.domains)!;
    const entry = { flags: ACCEPT, domain: dice.oneIn(8) ? ABSENT_DOMAIN : donor.id, frame: BigInt(dice.below(4096)) };
    const ref = offer(machine, dice, receiver, entry) ?? TABLE_ENTRIES;
    return frame && { frame, to: dice.oneIn(12) ? ABSENT_DOMAIN : receiver.id, ref };
  });
  if (asks.length === 0) return;
  recorder.grantCall(donor, 'transfer', () => {
    const ops = asks.map(({ frame, to, ref }) => transferOne(machine, donor, frame, to, ref));
    for (const { status } of ops) {
      recorder.covered.add(
        status === OKAY ? 'transfer done' : status === BAD_PAGE ? 'transfer refused' : 'transfer lost',
      );
    }
    return { type: 'grant-transfer', ops };
  });
};
