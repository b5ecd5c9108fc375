/** Builds a hypercall's event from the records at its entry and exit. */
import { hypercallOf, type Hypercall } from '../../../domain/hypercalls.js';
import type { DomId, Seq } from '../../../domain/ids.js';
import { toInt64, type Int64 } from '../../../events/schema/codecs.js';
import type { EventOf } from '../../../events/schema/event.js';
import type { Envelope } from '../../xenstore/draft.js';
import { CALL_ENTER, CALL_EXIT } from '../probe/peeks.js';
import { readAddress } from '../probe/records.js';
import type { EffectCollector } from './effects.js';
import { GuestMemory } from './guest-memory.js';
import type { Outbox, Unsettled } from './outbox.js';
import { REQUEST_DECODERS } from './requests.js';

type Call = Omit<EventOf<'hypercall'>, 'args'> & { readonly args: readonly bigint[] };
type CallEvent = { -readonly [K in keyof Call]: Call[K] };

interface OpenCall {
  readonly hypercall: Hypercall;
  readonly domain: DomId;
  readonly event: CallEvent;
  /** A multicall takes its place at once, ahead of the calls inside it. */
  readonly placed: { readonly seq: Seq; readonly draft: Unsettled } | null;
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

export const callNumber = (view: DataView, at: number): Int64 => readInt64(view, at + CALL_ENTER.at.number);
export const callDomain = (view: DataView, at: number): DomId => view.getUint16(at + CALL_ENTER.at.domain, true);

/** The guest may take interrupts, and make other calls, before it repeats a preempted one. */
function repeatKey({ domain, vcpu, name }: CallEvent, args: readonly bigint[]): string {
  return [domain, vcpu, name, ...args.slice(0, 2)].join(' ');
}

export class Hypercalls {
  private readonly open: OpenCall[] = [];
  private readonly preempted = new Map<string, Seq>();
  private readonly read = new GuestMemory('first');
  private readonly written = new GuestMemory('last');

  constructor(
    private readonly outbox: Outbox,
    private readonly effects: EffectCollector,
  ) {}

  enter(view: DataView, at: number, { time, source, place }: Envelope): void {
    const hypercall = hypercallOf(callNumber(view, at));
    const domain = callDomain(view, at);
    const event: CallEvent = {
      kind: 'hypercall',
      time,
      source,
      place,
      domain,
      vcpu: view.getUint32(at + CALL_ENTER.at.vcpu, true),
      name: hypercall.name,
      op: hypercall.op(view.getUint32(at + CALL_ENTER.at.arg0, true)),
      args: readArguments(view, at + CALL_ENTER.at.arg0, hypercall.arity),
      result: null,
      parent: this.open[0]?.placed?.seq ?? null,
      preempted: null,
      continues: null,
      request: null,
      effects: null,
    };
    if (this.preempted.size > 0) {
      const key = repeatKey(event, event.args);
      event.continues = this.preempted.get(key) ?? null;
      this.preempted.delete(key);
    }
    this.effects.grantEntries.beginCall();
    const draft = hypercall.name === 'multicall' && event.parent === null ? { event, settled: false } : null;
    this.open.push({ hypercall, domain, event, placed: draft && { seq: this.outbox.reserve(draft), draft } });
  }

  noteGuestAccess(view: DataView, at: number, length: number): void {
    const isStore = view.getUint32(at, true) !== 0;
    const address = readAddress(view, at + 4);
    (isStore ? this.written : this.read).note(address, view, at + 12, length - 12);
    if (isStore) this.effects.grantEntries.noteAnswer(address);
  }

  exit(view: DataView, at: number): void {
    const call = this.open.pop();
    if (call === undefined) return;
    const preempted = view.getUint8(at + CALL_EXIT.at.preempted) !== 0;
    call.event.preempted = preempted;
    call.event.result = preempted ? null : readInt64(view, at + CALL_EXIT.at.result);
    this.close(call, preempted ? readArguments(view, at + CALL_EXIT.at.arg0, call.hypercall.arity) : null);
  }

  /** Closes the calls that never returned, such as the one in which Xen crashed. */
  abandon(): void {
    for (let call = this.open.pop(); call !== undefined; call = this.open.pop()) this.close(call, null);
  }

  private close({ event, domain, placed }: OpenCall, repeat: readonly bigint[] | null): void {
    const decode = REQUEST_DECODERS.get(event.name);
    if (decode !== undefined) {
      const { read, written, effects } = this;
      const { op, args, result } = event;
      const decoded = decode({ domain, op, args, result, repeat, read, written, grantEntries: effects.grantEntries });
      event.op = decoded.op;
      event.request = decoded.request;
      read.clear();
      written.clear();
    }
    if (placed === null) event.effects = this.effects.take(event.name === 'grant_table_op');
    else {
      placed.draft.settled = true;
      this.outbox.release();
    }
    const seq = placed?.seq ?? this.outbox.add(event);
    if (repeat !== null) this.preempted.set(repeatKey(event, repeat), event.continues ?? seq);
  }
}
