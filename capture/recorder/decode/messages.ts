/** Receives what dom0 sends to the recorder: the XenStore daemon's log, and marks. */
import { createAccessLogParser, startupEvent, type Envelope } from '../../xenstore/oxenstored.js';
import { TappedTrace } from '../../xenstore/tapped-trace.js';
import {
  MESSAGE_CHANNELS,
  MESSAGE_DATA_HYPERCALL,
  MESSAGE_END_HYPERCALL,
  MESSAGE_MAGIC,
  MESSAGE_PAYLOAD_BYTES,
} from '../machine/messages.js';
import type { Outbox } from './outbox.js';

/** oxenstored logs a refusal a moment after the request, and success not at all. */
const REFUSAL_WAIT_NS = 2e9;
/** C xenstored logs every reply, but only once the client has had room for it. */
const REPLY_WAIT_NS = 10e9;

/** A moment at which dom0 asked for a checkpoint: a mark, or (with no name) the end of the scenario. */
export interface Checkpoint {
  readonly name: string | null;
}

/** `at` is where the first argument lies. Only dom0 is listened to: a guest's imitation is an ordinary hypercall. */
export function isMessage(number: number | bigint, domain: number, view: DataView, at: number): boolean {
  const numbered = number === MESSAGE_DATA_HYPERCALL || number === MESSAGE_END_HYPERCALL;
  return numbered && domain === 0 && view.getUint16(at + 6, true) === MESSAGE_MAGIC;
}

export class Messages {
  private readonly names = new Map<number, Buffer>();
  private line: string | null = null;
  private daemonPath: string | null = null;
  private record = '';
  private readonly trace = new TappedTrace((draft) => this.outbox.reserve(draft));
  private readonly parser = createAccessLogParser({
    onUnreadable: (line, envelope, cause) => {
      this.outbox.add({ kind: 'gap', ...envelope, topic: 'xenstore', reason: `${cause}: ${line}`, loss: null });
    },
  });

  constructor(private readonly outbox: Outbox) {}

  receive(number: number | bigint, view: DataView, at: number, envelope: Envelope): Checkpoint | null {
    const sender = view.getUint32(at, true);
    const length = Math.min(view.getUint8(at + 4), MESSAGE_PAYLOAD_BYTES);
    const channel = view.getUint8(at + 5);
    const payload = Buffer.from(view.buffer, view.byteOffset + at + 8, length);
    if (number === MESSAGE_END_HYPERCALL) {
      const name = this.names.get(sender)?.toString() ?? '';
      this.names.delete(sender);
      return { name: channel === MESSAGE_CHANNELS.scenarioExit ? null : name };
    }
    const text = payload.toString('latin1');
    if (channel === MESSAGE_CHANNELS.xenstoreLog) this.receiveLog(text, envelope);
    else if (channel === MESSAGE_CHANNELS.xenstoreTrace) this.receiveTrace(text, envelope);
    else if (channel === MESSAGE_CHANNELS.daemonPath) this.receiveDaemonPath(text);
    else this.names.set(sender, Buffer.concat([this.names.get(sender) ?? Buffer.alloc(0), payload]));
    return null;
  }

  /** Lets go of the events that were held back for a refusal that has not come. */
  settle(nowNs: number): void {
    this.parser.settleBefore(nowNs - REFUSAL_WAIT_NS);
    this.trace.settleBefore(nowNs - REPLY_WAIT_NS);
    this.outbox.release();
  }

  /** Only a daemon that has just started sends it. */
  private receiveDaemonPath(text: string): void {
    this.daemonPath = (this.line === null ? (this.daemonPath ?? '') : '') + text;
    this.line = null;
  }

  private receiveTrace(text: string, envelope: Envelope): void {
    const records = (this.record + text).split('\0');
    this.record = records.pop() ?? '';
    for (const record of records) this.trace.feed(record, envelope);
    this.outbox.release();
  }

  private receiveLog(text: string, envelope: Envelope): void {
    if (this.line === null) this.outbox.add(startupEvent(this.daemonPath, envelope));
    const lines = ((this.line ?? '') + text).split('\n');
    this.line = lines.pop() ?? '';
    for (const line of lines) {
      for (const draft of this.parser.feed(line, envelope)) this.outbox.reserve(draft);
    }
    this.outbox.release();
  }
}
