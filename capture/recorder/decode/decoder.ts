/** Turns the probe's stream into events. */
import type { Seq } from '../../../domain/ids.js';
import { NO_EFFECTS } from '../../../events/schema/effects.js';
import type { Event, EventOf } from '../../../events/schema/event.js';
import type { Envelope } from '../../xenstore/draft.js';
import { HOOK } from '../probe/arguments.js';
import { CALL_ENTER } from '../probe/peeks.js';
import { RECORD, splitRecords } from '../probe/records.js';
import { checkLayout, observe, SCAN_RECORD_BYTES } from './checkpoints.js';
import { EffectCollector } from './effects.js';
import { enterFault, exitFault, tapFault } from './faults.js';
import { isBeyondRam } from './frame-entry.js';
import { callDomain, callNumber, Hypercalls } from './hypercalls.js';
import { isMessage, Messages, type Checkpoint } from './messages.js';
import { Outbox } from './outbox.js';

export interface DecoderOptions {
  /** The `source` event of the recording, which is the last one in the log so far. */
  readonly source: Seq;
  readonly ramFrames: number;
  readonly onEvent: (event: Event) => void;
  /** Gets the frame table as read from RAM at each mark: the payloads of the probe's `scan` records. */
  readonly onMark?: ((name: string, scan: Buffer) => void) | undefined;
}

export class Decoder {
  /** The time of the latest record. An emulated machine has no meaningful nanoseconds, so it is in whole microseconds. */
  timeNs = 0;
  private stage: 'booting' | 'recording' | 'over' = 'booting';
  private readonly outbox: Outbox;
  private readonly effects: EffectCollector;
  private readonly hypercalls: Hypercalls;
  private readonly messages: Messages;
  private readonly scan: Buffer;
  private scanned = 0;
  private scanEnded = false;
  private fault: EventOf<'fault'> | null = null;
  private readonly split = splitRecords((type, view, at, length) => this.handle(type, view, at, length));

  constructor(private readonly options: DecoderOptions) {
    this.outbox = new Outbox(options.onEvent, options.source);
    this.effects = new EffectCollector(options.ramFrames);
    this.hypercalls = new Hypercalls(this.outbox, this.effects);
    this.messages = new Messages(this.outbox);
    this.scan = Buffer.alloc(options.ramFrames * SCAN_RECORD_BYTES);
  }

  feed(chunk: Buffer): void {
    this.split(chunk);
    this.messages.settle(this.timeNs);
  }

  /**
   * Delivers what was held back. A call that was still under way is logged without its effects: they are half made,
   * and would look like broken bookkeeping.
   */
  finish(): void {
    this.effects.take(true);
    this.abandon();
    this.messages.settle(Infinity);
    this.stage = 'over';
  }

  private handle(type: number, view: DataView, at: number, length: number): void {
    if (this.stage === 'over') return;
    switch (type) {
      case RECORD.enter:
        return this.enter(view, at);
      case RECORD.exit:
        if (this.fault === null) return this.hypercalls.exit(view, at);
        this.outbox.add(exitFault(this.fault, view, at, this.effects.take(false)));
        this.fault = null;
        return;
      case RECORD.tap:
        this.fault &&= tapFault(this.fault, view, at);
        return;
      case RECORD.guest:
        return this.hypercalls.noteGuestAccess(view, at, length);
      case RECORD.scan:
        return this.noteScanned(view, at);
      case RECORD.scanEnd:
        this.scanEnded = true;
        return;
      default:
        this.effects.note(type, view, at, length);
    }
  }

  private noteScanned(view: DataView, at: number): void {
    if (this.scanEnded) this.scanned = 0;
    this.scanEnded = false;
    if (isBeyondRam(view, at)) return;
    if (this.stage === 'booting') this.effects.note(RECORD.scan, view, at, SCAN_RECORD_BYTES);
    const offset = this.scanned++ * SCAN_RECORD_BYTES;
    for (let byte = 0; byte < SCAN_RECORD_BYTES; byte++) this.scan[offset + byte] = view.getUint8(at + byte);
  }

  private enter(view: DataView, start: number): void {
    const hook = view.getUint32(start, true);
    const timeNs = view.getUint32(start + 8, true) * 2 ** 32 + view.getUint32(start + 4, true);
    this.timeNs = timeNs - (timeNs % 1000);
    const envelope = { time: this.timeNs, source: this.options.source, place: null };
    const at = start + 12;
    if (hook === HOOK.subcall) return this.hypercalls.enter(view, at, envelope);

    this.abandon();
    this.logOutsideChanges(envelope);
    const number = callNumber(view, at);
    const firstArgument = at + CALL_ENTER.at.arg0;
    if (hook === HOOK.fault) this.fault = enterFault(view, at, envelope);
    else if (isMessage(number, callDomain(view, at), view, firstArgument)) {
      const checkpoint = this.messages.receive(number, view, firstArgument, envelope);
      if (checkpoint !== null) this.logCheckpoint(checkpoint, envelope);
    } else this.hypercalls.enter(view, at, envelope);
  }

  private abandon(): void {
    this.hypercalls.abandon();
    if (this.fault !== null) this.outbox.add(this.fault);
    this.fault = null;
  }

  private logOutsideChanges(envelope: Envelope): void {
    const effects = this.effects.take(false);
    if (this.stage === 'booting') {
      checkLayout(effects ?? NO_EFFECTS);
      this.outbox.add({
        kind: 'start',
        ...envelope,
        hostFrames: this.scanned,
        effects: effects ?? NO_EFFECTS,
        mappings: [],
      });
      this.stage = 'recording';
    } else if (effects !== null) this.outbox.add({ kind: 'change', ...envelope, effects });
  }

  private logCheckpoint({ name }: Checkpoint, envelope: Envelope): void {
    const scan = this.scan.subarray(0, this.scanned * SCAN_RECORD_BYTES);
    this.outbox.add(observe(scan, this.effects.domains.listed.values(), envelope));
    if (name === null) return this.finish();
    this.outbox.add({ kind: 'mark', ...envelope, name });
    this.options.onMark?.(name, scan);
  }
}
