/** Builds a hypercall's event from the records at its entry and exit. */
import { UNMAP_COMMANDS } from '../../../domain/grants.js';
import { hypercallOf, type Hypercall } from '../../../domain/hypercalls.js';
import type { DomId, Seq } from '../../../domain/ids.js';
import { toInt64, type Int64 } from '../../../events/schema/codecs.js';
import { NO_EFFECTS, type Effects } from '../../../events/schema/effects.js';
import type { EventOf } from '../../../events/schema/event.js';
import type { Envelope } from '../../xenstore/draft.js';
import { CALL_ENTER, CALL_EXIT, HVM_CALL_EXIT, HVM_SUBCALL_ENTER } from '../probe/peeks.js';
import { readAddress } from '../probe/records.js';
import type { CountListener } from './count-changes.js';
import { someEffects } from './effects.js';
import { GrantEntries } from './grant-entries.js';
import { partOf, type Changer, type Interleaving } from './interleaving.js';
import { ReferenceCounts } from './reference-counts.js';
import { GuestMemory } from './guest-memory.js';
import type { Outbox, Unsettled } from './outbox.js';
import { REQUEST_DECODERS } from './requests.js';

type Call = Omit<EventOf<'hypercall'>, 'args'> & { readonly args: readonly bigint[] };
type CallEvent = { -readonly [K in keyof Call]: Call[K] };

interface OpenCall {
  readonly hypercall: Hypercall;
  readonly domain: DomId;
  readonly event: CallEvent;
  /** It comes from 32-bit code, which has other registers and other structures. */
  readonly isNarrow: boolean;
  /** A multicall takes its place at once, ahead of the calls inside it. So does a concurrent unmap. */
  placed: { readonly seq: Seq; readonly draft: Unsettled } | null;
}

/** What the CPUs have in common. */
export interface Shared {
  readonly outbox: Outbox;
  readonly interleaving: Interleaving;
  /** The first call of each preempted request. Its vCPU may go on on another CPU. */
  readonly preempted: Map<string, Seq>;
  /** The last that any CPU saw of each piece of a grant table. */
  readonly grantLines: Map<number, Buffer>;
  /** The envelope of the latest entry into Xen, on any CPU. */
  now(): Envelope;
}

function readInt64(view: DataView, at: number): Int64 {
  const value = view.getInt32(at + 4, true) * 2 ** 32 + view.getUint32(at, true);
  return Number.isSafeInteger(value) ? value : toInt64(view.getBigUint64(at, true));
}

function readArguments(view: DataView, at: number, arity: number): bigint[] {
  const args: bigint[] = [];
  for (let index = 0; index < arity; index++) args.push(view.getBigUint64(at + 8 * index, true));
  return args;
}

function readNarrowArguments(view: DataView, at: number, arity: number): bigint[] {
  return Array.from({ length: arity }, (_, index) => BigInt(view.getUint32(at + 4 * index, true)));
}

export const callNumber = (view: DataView, at: number): Int64 => readInt64(view, at + CALL_ENTER.at.number);
export const callDomain = (view: DataView, at: number): DomId => view.getUint16(at + CALL_ENTER.at.domain, true);

/** The guest may take interrupts, and make other calls, before it repeats a preempted one. */
function repeatKey({ domain, vcpu, name }: CallEvent, args: readonly bigint[]): string {
  return [domain, vcpu, name, ...args.slice(0, 2)].join(' ');
}

export class Hypercalls {
  readonly grantEntries: GrantEntries;
  private readonly open: OpenCall[] = [];
  private readonly read = new GuestMemory('first');
  private readonly written = new GuestMemory('last');
  private readonly references = new ReferenceCounts();
  private isGrantCall = false;

  constructor(
    private readonly shared: Shared,
    private readonly cpu: Changer,
  ) {
    this.grantEntries = new GrantEntries(shared.interleaving.collector.domains, shared.grantLines);
  }

  get isOpen(): boolean {
    return this.open.length > 0;
  }

  enter(
    view: DataView,
    at: number,
    { time, source, place }: Envelope,
    isNarrow = this.open[0]?.isNarrow ?? false,
  ): void {
    const { outbox, interleaving, preempted } = this.shared;
    const hypercall = hypercallOf(isNarrow ? view.getUint32(at + CALL_ENTER.at.number, true) : callNumber(view, at));
    const domain = callDomain(view, at);
    const first = at + (isNarrow ? HVM_SUBCALL_ENTER.at.narrowArgs : CALL_ENTER.at.arg0);
    const event: CallEvent = {
      kind: 'hypercall',
      time,
      source,
      place,
      domain,
      vcpu: view.getUint32(at + CALL_ENTER.at.vcpu, true),
      name: hypercall.name,
      op: hypercall.op(view.getUint32(first, true)),
      args: (isNarrow ? readNarrowArguments : readArguments)(view, first, hypercall.arity),
      result: null,
      parent: this.open[0]?.placed?.seq ?? null,
      preempted: null,
      continues: null,
      request: null,
      effects: null,
      overlapped: null,
    };
    if (preempted.size > 0) {
      const key = repeatKey(event, event.args);
      event.continues = preempted.get(key) ?? null;
      preempted.delete(key);
    }
    this.isGrantCall = hypercall.name === 'grant_table_op';
    if (this.isGrantCall) interleaving.claim(this.cpu);
    this.grantEntries.beginCall();
    const draft = hypercall.name === 'multicall' && event.parent === null ? { event, settled: false } : null;
    this.open.push({ hypercall, domain, event, isNarrow, placed: draft && { seq: outbox.reserve(draft), draft } });
  }

  noteGuestAccess(view: DataView, at: number, length: number): void {
    const isStore = view.getUint32(at, true) !== 0;
    const address = readAddress(view, at + 4);
    (isStore ? this.written : this.read).note(address, view, at + 12, length - 12);
    // An answer goes into a structure that Xen has read. Any other store is data, such as that of a copy.
    if (isStore && this.isGrantCall && this.read.bytes(address, 1) !== null) this.grantEntries.noteAnswer(address);
  }

  /** A grant operation also tells by how much it changed each count. */
  get countListener(): CountListener | null {
    return this.isGrantCall ? this.references.note : null;
  }

  /**
   * A call is logged where it ends, after the parts that were set aside. An unmap is logged where another CPU
   * first made a change: from then on, other CPUs may reuse its handles and free its frames.
   */
  setAside(effects: Effects | null): boolean {
    const call = this.open.at(-1);
    if (call === undefined) return false;
    if (call.placed === null && this.isGrantCall && UNMAP_COMMANDS.includes(call.event.op)) {
      const draft = {
        event: Object.assign(call.event, { ...this.shared.now(), effects, overlapped: true }),
        settled: false,
      };
      call.placed = { seq: this.shared.outbox.reserve(draft), draft };
      return true;
    }
    if (effects !== null) this.logPart(call, effects);
    return effects !== null;
  }

  exit(view: DataView, at: number): void {
    const call = this.open.at(-1);
    if (call === undefined) return;
    const { event, isNarrow } = call;
    const preempted = view.getUint8(at + CALL_EXIT.at.preempted) !== 0;
    event.preempted = preempted;
    if (!preempted) {
      event.result = isNarrow
        ? view.getInt32(at + HVM_CALL_EXIT.at.narrowResult, true)
        : readInt64(view, at + CALL_EXIT.at.result);
      return this.close(call, null);
    }
    // Inside a multicall, Xen leaves the arguments of the repeat in their 64-bit form for every caller.
    const repeat =
      isNarrow && event.parent === null
        ? readNarrowArguments(view, at + HVM_CALL_EXIT.at.narrowArg0, event.args.length)
        : readArguments(view, at + CALL_EXIT.at.arg0, event.args.length);
    this.close(call, repeat);
  }

  /** Closes the calls that never returned, such as the one in which Xen crashed. */
  abandon(): void {
    for (const call of this.open.toReversed()) this.close(call, null);
  }

  private logPart({ event: { domain, vcpu, name, op } }: OpenCall, effects: Effects): void {
    this.shared.outbox.add(partOf({ ...this.shared.now(), domain, vcpu, name: op ?? name }, effects));
  }

  private decodeRequest({ event, domain, isNarrow }: OpenCall, repeat: readonly bigint[] | null): void {
    const decode = REQUEST_DECODERS.get(event.name);
    if (decode === undefined) return;
    const { read, written, grantEntries } = this;
    const { op, args, result } = event;
    const { domains } = this.shared.interleaving.collector;
    const wordBytes = isNarrow ? 4 : 8;
    Object.assign(event, decode({ domain, wordBytes, op, args, result, repeat, read, written, grantEntries, domains }));
    read.clear();
    written.clear();
    if (event.request !== null) this.shared.interleaving.claim(this.cpu);
  }

  /** A grant operation's reference counts go with its request, and the entries that it left with its last part. */
  private addEffects(call: OpenCall): void {
    const { event, placed } = call;
    const effects = this.shared.interleaving.take(this.cpu);
    const isAnswered = event.preempted !== null;
    const [references, grantEntries] = this.isGrantCall
      ? [this.references.take(), this.grantEntries.take()]
      : [null, null];
    if (references === null || !isAnswered) event.effects ??= effects;
    else if (placed === null) event.effects = someEffects({ ...(effects ?? NO_EFFECTS), references, grantEntries });
    else {
      event.effects = someEffects({ ...(event.effects ?? NO_EFFECTS), references });
      const rest = someEffects({ ...(effects ?? NO_EFFECTS), grantEntries });
      if (rest !== null) this.logPart(call, rest);
    }
  }

  private close(call: OpenCall, repeat: readonly bigint[] | null): void {
    const { outbox, interleaving, preempted } = this.shared;
    const { event, placed } = call;
    this.decodeRequest(call, repeat);
    if (placed === null || this.isGrantCall) {
      this.addEffects(call);
      if (event.request !== null || event.effects !== null) event.overlapped = interleaving.overlapped;
      interleaving.end(this.cpu);
    }
    this.open.pop();
    this.isGrantCall = false;
    if (placed === null) event.time = this.shared.now().time;
    else {
      placed.draft.settled = true;
      outbox.release();
    }
    const seq = placed?.seq ?? outbox.add(event);
    if (repeat !== null) preempted.set(repeatKey(event, repeat), event.continues ?? seq);
  }
}
