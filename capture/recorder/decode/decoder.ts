/** Turns the probe's stream into events. */
import type { Seq } from '../../../domain/ids.js';
import { fail } from '../../../domain/problem.js';
import type { Event } from '../../../events/schema/event.js';
import { readXenState, type XenState } from '../../xen-memory/state.js';
import type { Envelope } from '../../xenstore/draft.js';
import { HOOKS } from '../probe/arguments.js';
import type { Build } from '../probe/build.js';
import { CS_LONG_MODE } from '../../xen-memory/layout.js';
import { CALL_ENTER, HVM_CALL_ENTER } from '../probe/peeks.js';
import { readAddress, RECORD, splitRecords } from '../probe/records.js';
import { MemoryCopy, observationOf } from './checkpoints.js';
import { Cpu } from './cpu.js';
import { EffectCollector } from './effects.js';
import { callDomain, callNumber, type Shared } from './hypercalls.js';
import { Interleaving } from './interleaving.js';
import { checkLayout } from './layout-check.js';
import { isMessage, Messages, type Checkpoint } from './messages.js';
import { Outbox } from './outbox.js';

export interface DecoderOptions {
  readonly build: Build;
  /** The `source` event of the recording, which is the last one in the log so far. */
  readonly source: Seq;
  readonly ramFrames: number;
  readonly onEvent: (event: Event) => void;
  /** Gets the copy of Xen's memory that was made at each mark. */
  readonly onMark?: ((name: string, memory: MemoryCopy) => void) | undefined;
}

export class Decoder {
  /** The time of the latest record. An emulated machine has no meaningful nanoseconds, so it is in whole microseconds. */
  timeNs = 0;
  private stage: 'booting' | 'recording' | 'over' = 'booting';
  private readonly outbox: Outbox;
  private readonly collector: EffectCollector;
  private readonly interleaving: Interleaving;
  private readonly shared: Shared;
  private readonly cpus = new Map<number, Cpu>();
  private cpu: Cpu;
  private readonly messages: Messages;
  private memory = new MemoryCopy();
  private records = 0;
  private envelope: Envelope;
  private readonly split = splitRecords((type, view, at, length) => this.handle(type, view, at, length));

  constructor(private readonly options: DecoderOptions) {
    const outbox = (this.outbox = new Outbox(options.onEvent, options.source));
    this.collector = new EffectCollector(options.build, options.ramFrames);
    const interleaving = (this.interleaving = new Interleaving(this.collector));
    this.shared = { outbox, interleaving, preempted: new Map(), grantLines: new Map(), now: () => this.envelope };
    this.cpu = this.cpuOf(0);
    this.messages = new Messages(outbox);
    this.envelope = { time: null, source: options.source, place: null };
  }

  feed(chunk: Buffer): void {
    this.decoding(() => {
      this.split(chunk);
      this.messages.settle(this.timeNs);
    });
  }

  /**
   * Delivers what was held back. A call that was still under way is logged without its last effects: they are half
   * made, and would look like broken bookkeeping.
   */
  finish(): void {
    this.collector.take();
    this.decoding(() => {
      for (const cpu of this.cpus.values()) cpu.settle(this.envelope);
      this.messages.settle(Infinity);
    });
    this.stage = 'over';
  }

  /** A record that is too short, of no known type, or whose numbers fit no event, throws a RangeError. */
  private decoding(work: () => void): void {
    try {
      work();
    } catch (thrown) {
      if (!(thrown instanceof RangeError)) throw thrown;
      const cause = `The probe's stream is garbled at record ${String(this.records)}: ${thrown.message}.`;
      fail({ tag: 'machine', cause, console: [] });
    }
  }

  private cpuOf(index: number): Cpu {
    const cpu = this.cpus.get(index) ?? new Cpu(this.shared);
    this.cpus.set(index, cpu);
    return cpu;
  }

  private handle(type: number, view: DataView, at: number, length: number): void {
    if (this.stage === 'over') return;
    this.records++;
    const { cpu } = this;
    switch (type) {
      case RECORD.enter:
        return this.enter(view, at);
      case RECORD.exit:
        return cpu.exit(view, at);
      case RECORD.tap:
        return cpu.tap(view, at);
      case RECORD.guest:
        return cpu.hypercalls.noteGuestAccess(view, at, length);
      case RECORD.line:
        return cpu.hypercalls.grantEntries.noteLine(readAddress(view, at), view, at + 8);
      case RECORD.leftXen:
        return this.stage === 'booting' ? undefined : cpu.settle(this.envelope);
      case RECORD.cpu:
        this.cpu = this.cpuOf(view.getUint32(at, true));
        return;
      case RECORD.memory:
        if (this.memory.root !== null) this.memory = new MemoryCopy();
        return this.memory.noteFrame(view, at, length);
      case RECORD.memoryEnd:
        this.memory.root = view.getUint32(at, true);
        return;
      default:
        this.interleaving.claim(cpu);
        this.collector.note(type, view, at, length, cpu.hypercalls.countListener);
    }
  }

  private readState(): XenState {
    const { build, ramFrames } = this.options;
    return readXenState(this.memory, this.memory.root ?? 0, build.layout, ramFrames);
  }

  private enter(view: DataView, start: number): void {
    const hook = HOOKS[view.getUint32(start, true)];
    const timeNs = view.getUint32(start + 8, true) * 2 ** 32 + view.getUint32(start + 4, true);
    this.timeNs = timeNs - (timeNs % 1000);
    const envelope = (this.envelope = { time: this.timeNs, source: this.options.source, place: null });
    const { cpu } = this;
    const at = start + 12;
    if (hook === 'pvSubcall' || hook === 'hvmSubcall') return cpu.hypercalls.enter(view, at, envelope);

    if (this.stage === 'booting') this.logStart(envelope);
    cpu.settle(envelope);
    if (hook === 'pvFault' || hook === 'nestedFault') return cpu.enterFault(view, at, envelope, hook === 'nestedFault');
    if (hook === 'hvmCall') {
      const isNarrow = (view.getUint16(at + HVM_CALL_ENTER.at.codeSegment, true) & CS_LONG_MODE) === 0;
      if (isNarrow) return cpu.hypercalls.enter(view, at, envelope, isNarrow);
    }
    const number = callNumber(view, at);
    const firstArgument = at + CALL_ENTER.at.arg0;
    if (!isMessage(number, callDomain(view, at), view, firstArgument)) return cpu.hypercalls.enter(view, at, envelope);
    const checkpoint = this.messages.receive(number, view, firstArgument, envelope);
    if (checkpoint !== null) this.logCheckpoint(checkpoint, envelope);
  }

  private logStart(envelope: Envelope): void {
    const { hostFrames, effects: state } = this.readState();
    checkLayout(state);
    const effects = this.collector.start(state, this.memory);
    this.outbox.add({ kind: 'start', ...envelope, hostFrames, effects, mappings: [], counted: true, dump: null });
    this.stage = 'recording';
  }

  private logCheckpoint({ name }: Checkpoint, envelope: Envelope): void {
    this.interleaving.claim(this.cpu);
    this.outbox.add(observationOf(this.readState(), envelope, this.interleaving.overlapped));
    if (name === null) return this.finish();
    this.outbox.add({ kind: 'mark', ...envelope, name });
    this.options.onMark?.(name, this.memory);
  }
}
