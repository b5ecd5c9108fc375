/** Reads C xenstored's trace as the recorder's tap sends it: whole records, with one character for each byte. */
import type { Event } from '../../events/schema/event.js';
import type { Envelope } from './draft.js';
import { splitTraceMessage, splitRemark } from './trace-record.js';
import { domainIn } from './trace-request.js';
import { TraceParser } from './xenstored.js';

/** The tap puts the caller's domain and the transaction after a request, if it can get at them. */
const IDS = /(?<=\)) (\d+) (\d+)$/;

/** The parser is given times in place of line numbers. */
export class TappedTrace {
  private envelope: Envelope = { time: null, source: null, place: null };
  private readonly parser = new TraceParser((evidence) => this.place(evidence));

  /** `reserve` gets each event in its true order. It may change until it is settled. */
  constructor(private readonly reserve: (draft: { readonly event: Event; readonly settled: boolean }) => void) {}

  feed(record: string, envelope: Envelope): void {
    this.envelope = envelope;
    const timeNs = envelope.time ?? 0;
    const ids = IDS.exec(record);
    const message = splitTraceMessage(record.slice(0, ids?.index));
    if (message !== null) {
      const known = ids === null ? {} : { domain: domainIn(ids[1]), transaction: Number(ids[2]) };
      this.parser.message({ ...message, ...known, encoding: 'latin1' }, timeNs);
      return;
    }
    const remark = splitRemark(record.trim());
    if (remark !== null) this.parser.remark(remark, timeNs);
    else {
      const reason = `not a record of xenstored's trace: ${record}`;
      this.reserve({ event: { kind: 'gap', ...envelope, topic: 'xenstore', reason, loss: null }, settled: true });
    }
  }

  /** Stops waiting for the replies to requests made before this time. A guest need never take its replies. */
  settleBefore(timeNs: number): void {
    this.parser.giveUpBefore(timeNs);
  }

  private place(draft: { readonly event: Event; readonly settled: boolean }): void {
    const { envelope } = this;
    this.reserve({
      get event() {
        return { ...draft.event, ...envelope };
      },
      get settled() {
        return draft.settled;
      },
    });
  }
}
