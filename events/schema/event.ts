/** The kinds of event. docs/events.md describes their JSON form. */
import { TABLE_ENTRIES } from '../../domain/frames.js';
import type { DomId, Seq } from '../../domain/ids.js';
import { SPEAKERS } from '../../domain/messages/speakers.js';
import { frameCount } from './bookkeeping.js';
import * as c from './codecs.js';
import { crashDump, unfinishedCall, xenCrash } from './crashes.js';
import { effects, liveMapping, type Effects } from './effects.js';
import { notice } from './notices.js';
import { observationFields } from './observations.js';
import { request } from './requests.js';
import { p2mEntry, trace } from './traces.js';
import { storeOperation } from './xenstore.js';

const envelope = {
  /** Nanoseconds on the log's clock. For a recording, that starts with the machine. */
  time: c.nullable(c.count),
  /** The `source` event that describes where this one came from. */
  source: c.nullable(c.seq),
  /** The line or byte offset in that source. */
  place: c.nullable(c.count),
};

const caller = { domain: c.nullable(c.domId), vcpu: c.nullable(c.uint32) };

/** This call or another one is only partly logged so far, so Xen's counts may be inconsistent at this event. */
const overlapped = c.nullable(c.boolean);

/**
 * What is missing in a gap. After a gap in `hypervisor` or `xenstore`, all that was known of that part is unknown. A
 * gap in an `excerpt`, such as a dump that is cut off or a trace that lost records, changes no state, because such a
 * source is never complete.
 */
const TOPICS = ['hypervisor', 'xenstore', 'excerpt'] as const;
const FAULT_OUTCOMES = ['forwarded', 'emulated', 'fixed'] as const;
export const UNHOOKING_STEPS = ['unhook', 'unprotect', 'write', 'fault', 'reattach'] as const;
const ENDINGS = ['completed', 'failed', 'timed-out', 'interrupted', 'crashed'] as const;

export const CLOCKS = ['utc', 'local', 'yearless', 'xen', 'kernel', 'tsc'] as const;

/** Lines or records of a source that were not used, with the place of the first. */
const skipped = c.struct({ reason: c.text, count: c.count, place: c.nullable(c.count) });
export type Skipped = c.ValueOf<typeof skipped>;

/**
 * Why evidence is missing. A file is `not-evidence` if it was read and is something else, such as a picture. A dump or a
 * log is `partial` if its own text leaves something out, as a paste often does.
 */
export const LOSSES = [
  'not-evidence',
  'unreadable',
  'cut-off',
  'damaged',
  'lost-events',
  'rate-limit',
  'not-collected',
  'partial',
] as const;
export type Loss = (typeof LOSSES)[number];

/** A file that was skipped or not read whole. With a `count` above 1, it stands for that many files inside `name`. */
const unread = c.struct({ name: c.text, loss: c.choice(LOSSES), reason: c.text, count: c.count });
export type Unread = c.ValueOf<typeof unread>;

/** The format of a source that only lists the files of an input that were not read whole. */
export const FOLDER_FORMAT = 'folder';

export const event = c.variants('kind', {
  /** Introduces a file or a recording. */
  source: {
    ...envelope,
    name: c.text,
    /** If there are several formats, they are joined by commas. */
    format: c.text,
    description: c.nullable(c.text),
    /** The domain whose kernel wrote it. */
    domain: c.nullable(c.domId),
    /** How many of its lines or records were used. */
    understood: c.nullable(c.count),
    skipped: c.list(skipped),
    /** The clock of its events' times, and the reading of that clock at time 0, in seconds. */
    clock: c.nullable(c.choice(CLOCKS)),
    origin: c.nullable(c.int64),
    unread: c.list(unread),
    /** The host that the evidence is from. */
    host: c.nullable(c.text),
    /** The stream that it is part of, such as a log and its rotations, and how many lines of that come before it. */
    stream: c.nullable(c.struct({ name: c.text, linesBefore: c.count })),
  },
  /** The whole state of the hypervisor. From here to the next gap, every change to it is in the log. */
  start: {
    ...envelope,
    hostFrames: frameCount,
    effects,
    mappings: c.list(liveMapping),
    /** The log also has the effects of bookkeeping.ts: reference counts, their holders, and Xen's own frames. */
    counted: c.nullable(c.boolean),
    /** Set if the state is that of a crash dump. The events before it are then the history of the same domains. */
    dump: c.nullable(crashDump),
  },
  hypercall: {
    ...envelope,
    ...caller,
    /** Xen's name without its prefix, such as `memory_op`, and that of its command, such as `exchange`. */
    name: c.text,
    op: c.nullable(c.text),
    /** An unknown argument is null. It is left out if no later argument is known. */
    args: c.list(c.nullable(c.word)),
    /** Null if the call was preempted or never returned, or if the source does not give the result. */
    result: c.nullable(c.int64),
    /** The multicall that contains this call. */
    parent: c.nullable(c.seq),
    /** Xen interrupted the call, and the guest will repeat it to continue. */
    preempted: c.nullable(c.boolean),
    /** For such a repeat, the call that began the request. */
    continues: c.nullable(c.seq),
    request: c.nullable(request),
    effects: c.nullable(effects),
    overlapped,
  },
  /** A guest's page fault: `forwarded` to the guest, a write that Xen `emulated`, or otherwise `fixed` by Xen. */
  fault: {
    ...envelope,
    ...caller,
    address: c.nullable(c.word),
    ip: c.nullable(c.word),
    errorCode: c.nullable(c.uint32),
    outcome: c.nullable(c.choice(FAULT_OUTCOMES)),
    /** The new entry, for an emulated write to a page table. */
    pte: c.nullable(c.word),
    effects: c.nullable(effects),
    /** For a fault in a translated guest's P2M table, the entry there. `address` is then guest-physical. */
    nested: c.nullable(c.struct(p2mEntry)),
    overlapped,
  },
  /**
   * Xen changed something outside any call: in an interrupt, in deferred work or while idle. With a `name`, these are
   * instead the first changes of that vCPU's call (or `fault`), logged early because another CPU made a concurrent
   * change.
   */
  change: { ...envelope, effects, ...caller, name: c.nullable(c.text), overlapped },
  /** One request of `domain`, or one committed transaction. With an `error`, it changed nothing. */
  xenstore: { ...envelope, domain: c.nullable(c.domId), ops: c.list(storeOperation), error: c.nullable(c.text) },
  observation: { ...envelope, ...observationFields },
  mark: { ...envelope, name: c.text },
  /** Events are missing here. */
  gap: { ...envelope, topic: c.choice(TOPICS), reason: c.text, loss: c.nullable(c.choice(LOSSES)) },
  /** How a recording ended. */
  end: {
    ...envelope,
    ending: c.choice(ENDINGS),
    message: c.nullable(c.text),
    /** Set if Xen itself crashed. `call` is the hypercall that it was in, and `during` is that call's event. */
    crash: c.nullable(xenCrash),
    call: c.nullable(unfinishedCall),
    during: c.nullable(c.seq),
    /** Set if dom0 ended the run. It `stopped` if it halted, powered off or rebooted. */
    dom0: c.nullable(c.choice(['crashed', 'stopped'])),
    /** The console's last lines, if the machine stopped or hung. */
    console: c.list(c.text),
  },
  /** A message that `speaker` printed as `text`, while `domain` was running or in that domain's kernel. */
  notice: {
    ...envelope,
    ...caller,
    speaker: c.choice(SPEAKERS),
    text: c.text,
    notice,
    /** The id of its entry in domain/messages/, and its fields as the log spelled them. */
    message: c.nullable(c.text),
    values: c.list(c.struct({ name: c.text, text: c.text })),
  },
  /** A clock change. The next events use an unrelated clock, so they may have happened before the earlier ones. */
  seam: { ...envelope, reason: c.text },
  /** A memory record of xentrace, made while `domain` was running. */
  trace: { ...envelope, ...caller, trace },
  /**
   * A step of the older protocol for writable page tables, in which Xen takes the leaf `table` out of use while the
   * guest writes to it. `index` is its entry in `directory`, or for a `write` the entry of `table` that becomes `pte`.
   */
  unhooking: {
    ...envelope,
    ...caller,
    step: c.choice(UNHOOKING_STEPS),
    table: c.mfn,
    directory: c.nullable(c.mfn),
    index: c.nullable(c.integer(0, TABLE_ENTRIES - 1)),
    pte: c.nullable(c.word),
    effects: c.nullable(effects),
  },
});

export type Event = c.ValueOf<typeof event>;
export type EventOf<Kind extends Event['kind']> = Extract<Event, { readonly kind: Kind }>;
export type Topic = (typeof TOPICS)[number];

/** An event with its place in a log. */
export type Logged<E extends Event = Event> = E & { readonly seq: Seq };

export function sourceEvent(name: string, format: string, description: string | null): EventOf<'source'> {
  const unknown = { time: null, source: null, place: null, domain: null, understood: null, clock: null, origin: null };
  return { kind: 'source', ...unknown, name, format, description, skipped: [], unread: [], host: null, stream: null };
}

export function effectsOf(event: Event): Effects | null {
  // Hypercalls come first, because `in` is slow where it meets many kinds.
  if (event.kind === 'hypercall') return event.effects;
  return 'effects' in event ? event.effects : null;
}

/** The fields of a `change` that is part of no call. */
export const OUTSIDE_CALLS = { domain: null, vcpu: null, name: null, overlapped: null } as const;

export function isOverlapped(event: Event): boolean {
  if (event.kind === 'hypercall') return event.overlapped === true;
  return 'overlapped' in event && event.overlapped === true;
}

/** The command of the call that the event is, or belongs to. */
export function commandOf(event: Event): string | null {
  return event.kind === 'hypercall' ? (event.op ?? event.name) : event.kind === 'change' ? event.name : null;
}

/** Most calls and faults are not related to memory. No projection or rule needs them, so replay skips them. */
export function isUnrelatedToMemory(event: Event): boolean {
  if (event.kind === 'hypercall') return event.request === null && event.effects === null;
  // A trace record has no result, and too little of the request to change any state.
  if (event.kind === 'trace') return true;
  return event.kind === 'fault' && event.effects === null;
}

/** Tells apart the vCPUs whose calls may be under way at once. It is null for an event that is no part of a call. */
export function vcpuKeyOf(event: Event): number | null {
  const isCall = event.kind === 'hypercall' || event.kind === 'fault' || event.kind === 'change';
  return isCall && event.domain !== null ? event.domain * 2 ** 32 + (event.vcpu ?? 0) : null;
}

/** The domain that a call is about: the one that its request names, or else the caller. */
export function subjectOfCall(event: Event): DomId | null {
  if (event.kind !== 'hypercall') return event.kind === 'fault' ? event.domain : null;
  const { request } = event;
  if (request === null) return event.domain;
  // A domain that could not be created has no id.
  if (request.type === 'domain-control' && event.op === 'createdomain' && event.result !== 0) return null;
  if (request.type === 'exchange') return request.received.domain;
  if ('reservation' in request) return request.reservation.domain;
  return ('domain' in request ? request.domain : null) ?? event.domain;
}
