/** One pass over a text. It offers each record to the formats, and yields the evidence that they emit. */
import type { DomId } from '../../../domain/ids.js';
import type { Skipped } from '../../../events/schema/event.js';
import { cutOffGap, type Evidence, type LineOutcome, type Stamp } from '../../evidence.js';
import type { Bytes } from '../input/input.js';
import { readLines } from '../input/text.js';
import { FILTERED, LineFilter } from './filter/filter.js';
import type { LineReader, TextFormat, TextLine } from './format.js';
import { Machines } from './machines.js';
import { paragraphsOf } from './paragraphs.js';
import { Shapes } from './shapes.js';
import { unwrapped } from './unwrap.js';

/** Only this many of the latest anchors are kept. */
const MAX_ANCHORS = 4096;
/** Evidence is handed on in batches, which is faster than one by one. */
const BATCH_EVENTS = 64;
/** No form needs more of a line, not even a saved page that has all its text in one. */
const KEPT_LINE_BYTES = 1 << 23;

interface NamedReader {
  readonly name: string;
  readonly reader: LineReader;
}

/** The fields are complete once `evidence` has run to its end. */
export class TextPass {
  readonly found = new Set<string>();
  understood = 0;
  readonly skipped = new Map<string, Skipped>();
  readonly anchors: (readonly [Stamp, Stamp])[] = [];
  cpuKhz: number | null = null;
  readonly machines: Machines;
  private readonly queue: Evidence[] = [];
  private readonly readers: readonly NamedReader[];
  /** The reader that took the last line, if that was plain. The readers before it have nothing to do with the next one. */
  private plainReader = 0;

  constructor(
    private readonly bytes: Bytes,
    private readonly formats: readonly TextFormat[],
    domain: DomId | null,
    private readonly onShare?: (share: number) => void,
    isWanted: (machine: string) => boolean = () => true,
  ) {
    this.machines = new Machines(domain, isWanted, (evidence) => this.queue.push(evidence));
    const context = {
      domain,
      emit: (evidence: Evidence): void => this.machines.pass(evidence),
      relate: (a: Stamp, b: Stamp): void => {
        if (this.anchors.push([a, b]) === 2 * MAX_ANCHORS) this.anchors.splice(0, MAX_ANCHORS);
      },
      cpuKhz: (khz: number): void => {
        if (khz > 0 && Number.isFinite(khz)) this.cpuKhz = khz;
      },
    };
    this.readers = formats.map((format) => ({ name: format.name, reader: format.open(context) }));
  }

  /** Without the filter, every line is offered to the formats. The tests compare the two. */
  *evidence(isFiltered = true): Generator<Evidence> {
    let command: TextLine['command'] = null;
    let place = 0;
    const filter = new LineFilter(this.formats, (count, first) => this.skip(FILTERED, first, count));
    const chooser = isFiltered ? filter : undefined;
    const lines = readLines(this.bytes, { onShare: this.onShare, chooser, keptBytes: KEPT_LINE_BYTES });
    const plainLines = this.formats.flatMap(({ plainLine }) => plainLine ?? []);
    for (const piece of unwrapped(paragraphsOf(lines, plainLines), new Shapes(this.formats), this.bytes.isCut)) {
      const { role, number, text, stamp, program, host, unterminated } = piece;
      place = number;
      if (role === 'prompt') {
        command = { text };
        this.skip('a shell prompt', number);
      } else if (role === 'omission') {
        this.finish(true);
        this.plainReader = 0;
        this.skip('marks an omission', number);
      } else this.offer({ number, text, stamp, program, host, command, unterminated }, piece.isPlain === true);
      if (this.queue.length >= BATCH_EVENTS && this.queue[0]?.settled === true) yield* this.settled();
    }
    yield* this.settled();
    this.finish(this.bytes.isCut);
    const needsGap = this.bytes.isCut && !this.queue.some(({ event }) => event.kind === 'gap');
    yield* this.queue;
    if (needsGap) yield { event: cutOffGap(place), settled: true, stamp: null };
  }

  private offer(line: TextLine, isPlain: boolean): void {
    const own = this.machines.before(line, isPlain);
    if (own !== null) return this.count(own, line);
    const first = isPlain ? this.plainReader : 0;
    this.plainReader = 0;
    for (let index = first; index < this.readers.length; index++) {
      const { name, reader } = this.readers[index] as NamedReader;
      const reading = reader.read(line);
      if (reading === null) continue;
      if (isPlain) this.plainReader = index;
      if (index !== first || first === 0) this.found.add(name);
      if (reading === 'understood') this.machines.understood(line, name);
      return this.count(reading, line);
    }
    this.skip('of no known format', line.number);
  }

  private count(outcome: LineOutcome, { number }: TextLine): void {
    if (outcome === 'understood') this.understood++;
    else this.skip(outcome.skipped, number);
  }

  private skip(reason: string, place: number, count = 1): void {
    const known = this.skipped.get(reason);
    this.skipped.set(reason, { reason, count: (known?.count ?? 0) + count, place: known?.place ?? place });
  }

  private finish(cut: boolean): void {
    for (const { reader } of this.readers) reader.finish(cut);
  }

  private settled(): Evidence[] {
    const open = this.queue.findIndex(({ settled }) => !settled);
    return this.queue.splice(0, open < 0 ? this.queue.length : open);
  }
}
