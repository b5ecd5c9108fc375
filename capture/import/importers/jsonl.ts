/** The JSON Lines form of events, which `export` writes and docs/events.md describes. */
import { isLeft } from 'fp-ts/lib/Either.js';
import type { Seq } from '../../../domain/ids.js';
import { isSameEvent, joinParts } from '../../../events/lines/parts.js';
import { parseLine, scanLine, type EventLine } from '../../../events/lines/read.js';
import type { Imported, Log } from '../../../events/log/log.js';
import { sourceEvent, type Event } from '../../../events/schema/event.js';
import { EVENT_KINDS } from '../../../events/log/rows.js';
import { excessOf, MAX_EVENT_CHARACTERS } from '../../../events/schema/limits.js';
import { cutOffGap } from '../../evidence.js';
import { badInput, type Input } from '../input/input.js';
import { headText, placeOf, readLines, type Line } from '../input/text.js';
import { isJournalText } from '../text/forms/journal.js';

export const JSONL = 'jsonl';
export const JSONL_EXPECTED = 'JSON Lines, with one event such as {"kind":"mark","name":"boot"} on each line';
/** The fields that hold the seq of another event. */
const REFERENCES = ['source', 'parent', 'continues', 'during'] as const;
const STARTS_AS_JSON = /^\s*\{\s*["}]/;
/** A file with such a line is read as JSON Lines, so that a bad first line gets an error that names it. */
const HAS_EVENT_LINE = /^\{.*"kind"/m;
/** In a folder or an archive, other programs' JSON may have a `kind` too. */
const HAS_KNOWN_EVENT_LINE = new RegExp(String.raw`^\{.*"kind"\s*:\s*"(${EVENT_KINDS.join('|')})"`, 'm');

/** Maps the file's seqs to the log's. Both rise, mostly together, so the map is stored as runs. */
class Renumbering {
  private readonly runs: { readonly from: Seq; readonly to: Seq; count: number }[] = [];
  last: Seq = 0;

  add(from: Seq, to: Seq): void {
    const run = this.runs.at(-1);
    if (run !== undefined && from === run.from + run.count && to === run.to + run.count) run.count++;
    else this.runs.push({ from, to, count: 1 });
    this.last = from;
  }

  get(from: Seq): Seq | null {
    for (let low = 0, high = this.runs.length; low < high;) {
      const middle = (low + high) >>> 1;
      const run = this.runs[middle];
      if (run === undefined || from < run.from) high = middle;
      else if (from >= run.from + run.count) low = middle + 1;
      else return run.to + (from - run.from);
    }
    return null;
  }
}

class FileImport {
  private readonly seqs = new Renumbering();
  private readonly sources = new Set<Seq>();
  private ownSource: Seq | null = null;
  /** The parts so far of an event that continues on the next line. */
  private unfinished: { readonly line: Line; readonly parts: Event[]; characters: number } | null = null;

  constructor(
    private readonly name: string,
    private readonly append: (event: Event) => Seq,
  ) {}

  add(line: Line): void {
    const parsed = this.parse(line);
    const whole = parsed.more || this.unfinished !== null ? this.addPart(line, parsed) : parsed.event;
    if (whole === null) return;
    const excess = excessOf(whole);
    if (excess !== null) this.refuse(line, excess);
    const seq = parsed.seq ?? this.seqs.last + 1;
    if (seq <= this.seqs.last) {
      this.refuse(line, `seq: expected more than the ${String(this.seqs.last)} before it, got ${String(seq)}`);
    }
    const event = this.renumbered(line, whole);
    // An export spells out `"source": null`, and that has to stay as it is for the hashes to match.
    const isSourced = event.kind === 'source' || parsed.namesSource;
    const logged = this.append(isSourced ? event : { ...event, source: this.source(), place: line.number });
    if (event.kind === 'source') this.sources.add(logged);
    this.seqs.add(seq, logged);
  }

  finish(): void {
    if (this.unfinished !== null)
      this.refuse(this.unfinished.line, 'more: the file ends before the last part of this event');
  }

  /** Returns the event once it is whole. */
  private addPart(line: Line, { event, more }: EventLine): Event | null {
    const held = (this.unfinished ??= { line, parts: [], characters: 0 });
    const first = placeOf(held.line.number);
    if (!isSameEvent(held.parts[0] ?? event, event))
      this.refuse(line, `expected the next part of the event of ${first}, which differs only in its lists`);
    held.characters += line.text.length;
    if (held.characters > MAX_EVENT_CHARACTERS)
      this.refuse(line, `the event that begins on ${first} is longer than ${String(MAX_EVENT_CHARACTERS >> 20)} MiB`);
    held.parts.push(event);
    if (more) return null;
    this.unfinished = null;
    return joinParts(held.parts);
  }

  private parse(line: Line): EventLine {
    if (!line.isUtf8) this.refuse(line, 'not valid UTF-8; convert the file with iconv');
    const scanned = scanLine(line.text);
    if (scanned !== null) return scanned;
    const parsed = parseLine(line.text);
    return isLeft(parsed) ? this.refuse(line, parsed.left) : parsed.right;
  }

  private renumbered(line: Line, event: Event): Event {
    let result = event;
    for (const field of REFERENCES) {
      const named = (event as Partial<Record<typeof field, Seq | null>>)[field] ?? null;
      if (named === null) continue;
      const seq = this.seqs.get(named);
      if (seq === null) this.refuse(line, `${field}: no earlier line of this file has the seq ${String(named)}`);
      if (field === 'source' && !this.sources.has(seq)) {
        this.refuse(line, `source: the event with the seq ${String(named)} is not of the kind "source"`);
      }
      if (seq !== named) result = { ...result, [field]: seq };
    }
    return result;
  }

  private source(): Seq {
    this.ownSource ??= this.append(sourceEvent(this.name, JSONL, null));
    return this.ownSource;
  }

  private refuse(line: Line, cause: string): never {
    return badInput(this.name, placeOf(line.number), cause);
  }
}

export const isJsonl = (input: Input): boolean =>
  (input.isExplicit ? HAS_EVENT_LINE : HAS_KNOWN_EVENT_LINE).test(headText(input));

/**
 * JSON without events, such as an API's error, may hold messages. If it has none, and the user named the file, it is
 * most likely broken JSON Lines. A folder often holds other JSON files.
 */
export const mayBeJsonl = (input: Input): boolean =>
  input.isExplicit && STARTS_AS_JSON.test(headText(input)) && !isJournalText(headText(input));

function* seqsOf(parts: readonly Imported[]): Generator<Seq, undefined> {
  for (const { firstSeq, lastSeq } of parts) for (let seq = firstSeq ?? 1; seq <= (lastSeq ?? 0); seq++) yield seq;
}

/**
 * Returns how many events it added. `parts` are the digests of the file's prefixes that the log has, shortest first.
 */
export function importJsonl(
  log: Log,
  { input, digest, parts }: { readonly input: Input; readonly digest: string; readonly parts: readonly string[] },
): number {
  const before = log.length;
  const imported = log.imports();
  const known = seqsOf(parts.flatMap((part) => imported.filter((row) => row.digest === part)));
  const file = new FileImport(input.name, (event) => known.next().value ?? log.append(event));
  const work = `importing ${input.name}`;
  for (const line of readLines(input, {
    onShare: (share) => log.onProgress?.({ work, events: log.length - before, share }),
  }))
    if (line.text.trim() !== '' && !(input.isCut && line.unterminated)) file.add(line);
  if (!input.isCut) file.finish();
  log.noteImport({ digest, name: input.name, bytes: input.size, firstSeq: before + 1, lastSeq: log.length });
  if (input.isCut) log.append(cutOffGap(null));
  return log.length - before;
}
