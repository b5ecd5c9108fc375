/** Logs, dumps and pastes: any mix of the formats in capture/import/text/formats/. */
import { isDeepStrictEqual } from 'node:util';
import { toJson } from '../../../events/json.js';
import type { Skipped } from '../../../events/schema/event.js';
import { excessOf } from '../../../events/schema/limits.js';
import type { Clock, Evidence, Stamp } from '../../evidence.js';
import type { Importer, Span } from '../input/importer.js';
import { badInput, type Bytes } from '../input/input.js';
import { headText, placeOf } from '../input/text.js';
import type { TextFormat } from '../text/format.js';
import { TEXT_FORMATS } from '../text/formats/index.js';
import { linuxLog } from '../text/formats/linux/index.js';
import { TextPass } from '../text/read.js';
import { KeptEvidence } from './kept-evidence.js';

/** Serial logs have some noise, but far less than this share of control characters. */
const BINARY_SHARE = 0.05;
/** The longest time that taking one set of dumps is assumed to need. */
const MOMENT_NS = 60_000_000_000n;

function isBinary(bytes: Bytes): boolean {
  const head = headText(bytes).replaceAll('\0', '');
  // eslint-disable-next-line no-control-regex -- it counts control characters
  return (head.match(/[\x01-\x06\x0e-\x1a\x1c-\x1f]/g)?.length ?? 0) > BINARY_SHARE * head.length;
}

const keyOf = ({ event }: Evidence): string => JSON.stringify(toJson({ ...event, seq: 1 }));

/** The evidence that is in `all` but not in `known`. They agree until the shorter file ends inside a line or a dump. */
function* added(all: Iterable<Evidence>, known: Generator<Evidence>): Generator<Evidence> {
  let rest: Set<string> | null = null;
  for (const evidence of all) {
    if (rest === null) {
      const next = known.next();
      if (next.done !== true && isDeepStrictEqual(next.value.event, evidence.event)) continue;
      rest = new Set(next.done === true ? [] : [next.value, ...known].map(keyOf));
    }
    if (rest.size === 0 || !rest.delete(keyOf(evidence))) yield evidence;
  }
  while (known.next().done !== true);
}

function addedSkips(all: TextPass, known: TextPass): Skipped[] {
  return [...all.skipped.values()].flatMap((skip) => {
    const before = known.skipped.get(skip.reason)?.count ?? 0;
    if (before === 0) return [skip];
    return skip.count > before ? [{ reason: skip.reason, count: skip.count - before, place: null }] : [];
  });
}

const isLongAfter = (stamp: Stamp, dump: Stamp | null): boolean =>
  dump?.clock !== stamp.clock || stamp.ns - dump.ns > MOMENT_NS;

/** Collects the times of the events and dumps in a text. */
class TextTimes {
  readonly spans = new Map<Clock, Span>();
  hasHistory = false;
  /** The text has a dump of the host's state. The host's settings do not count, because every boot banner has them. */
  hasStateDumps = false;
  /** The text ends with such a dump, or shortly after one. */
  endsInDump = false;
  private readonly dumps: { readonly own: Stamp | null; readonly before: Stamp | null; after: Stamp | null }[] = [];
  private waiting = 0;
  private latest: Stamp | null = null;

  add({ event, stamp }: Evidence): void {
    if (event.kind === 'observation') this.dumps.push({ own: stamp, before: this.latest, after: null });
    else if (event.kind !== 'gap') this.hasHistory = true;
    this.hasStateDumps ||= event.kind === 'observation' && event.host === null;
    if (event.kind === 'observation') this.endsInDump ||= event.host === null;
    else if (stamp !== null && isLongAfter(stamp, this.dumps.at(-1)?.own ?? null)) this.endsInDump = false;
    if (stamp === null) return;
    const { clock, ns } = stamp;
    const span = this.spans.get(clock) ?? { clock, firstNs: ns, minNs: ns, maxNs: ns, stamps: 0 };
    if (span.stamps++ === 0) this.spans.set(clock, span);
    if (ns < span.minNs) span.minNs = ns;
    if (ns > span.maxNs) span.maxNs = ns;
    if (this.waiting < this.dumps.length) for (const dump of this.dumps.slice(this.waiting)) dump.after = stamp;
    this.waiting = this.dumps.length;
    this.latest = stamp;
  }

  /**
   * Gives a stamp to each dump. Dumps come in batches, in which only debug key `q` may have a time. If the last dump has
   * a time, the last dump of every batch is assumed to have one, and a dump without one takes the next stamp.
   */
  dumpStamps(): (Stamp | null)[] {
    const usesNextStamp = this.dumps.at(-1)?.own !== null;
    return this.dumps.map(({ own, before, after }) => own ?? (usesNextStamp ? (after ?? before) : (before ?? after)));
  }
}

function* withDumpStamps(all: Iterable<Evidence>, stamps: readonly (Stamp | null)[]): Generator<Evidence> {
  let dumps = 0;
  for (const evidence of all) {
    yield evidence.event.kind === 'observation' ? { ...evidence, stamp: stamps[dumps++] ?? null } : evidence;
  }
}

const importerOf = (formats: readonly TextFormat[]): Importer => ({
  expected: formats.map(({ expected }) => expected),
  survey(bytes, { domain, knownBytes, isWanted, onProgress, spool }) {
    if (isBinary(bytes)) return null;
    const passes = (onShare?: (share: number) => void): [TextPass, TextPass] => [
      new TextPass(bytes, formats, domain, onShare, isWanted),
      new TextPass({ ...bytes, size: knownBytes, isCut: false }, formats, domain, undefined, isWanted),
    ];
    const newEvidence = ([all, known]: [TextPass, TextPass]): Iterable<Evidence> =>
      knownBytes === 0 ? all.evidence() : added(all.evidence(), known.evidence());
    let events = 0;
    const [all, known] = passes((share) => onProgress?.({ work: `surveying ${bytes.name}`, events, share }));
    const times = new TextTimes();
    const kept = new KeptEvidence(spool, bytes.name);
    for (const evidence of newEvidence([all, known])) {
      const excess = excessOf(evidence.event);
      if (excess !== null) badInput(bytes.name, placeOf(evidence.event.place ?? 1), excess);
      times.add(evidence);
      kept.add(evidence);
      events++;
    }
    kept.finish();
    if (all.found.size === 0) return null;
    const stamps = times.dumpStamps();
    const isSilent = !times.hasHistory && stamps.length === 0;
    return {
      formats: [...all.found],
      understood: Math.max(0, all.understood - known.understood),
      skipped: addedSkips(all, known),
      description: isSilent && all.anchors.length === 0 ? 'no line of it is relevant' : null,
      hasHistory: times.hasHistory,
      hasDumps: times.hasHistory ? times.hasStateDumps : stamps.length > 0,
      spans: [...times.spans.values()],
      anchors: all.anchors,
      moment: times.endsInDump ? (stamps.at(-1) ?? null) : null,
      cpuKhz: all.cpuKhz,
      machines: all.machines.names,
      read() {
        const evidence = kept.isWhole ? kept.read() : newEvidence(passes());
        return stamps.length === 0 ? evidence : withDumpStamps(evidence, stamps);
      },
    };
  },
});

export const textImporter = importerOf(TEXT_FORMATS);

/** A guest can print anything on its console, so nothing there is read as output of Xen or the toolstack. */
export const guestConsole = importerOf([linuxLog]);
