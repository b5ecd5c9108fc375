/**
 * Finds the events that several files have, such as two readings of Xen's ring buffer, or kern.log and syslog. Each is
 * kept in one of them. Repeats within one file are never taken for copies.
 */
import { createHash } from 'node:crypto';
import { guestOfLog } from '../../../domain/guest-logs.js';
import { toJson } from '../../../events/json.js';
import type { Clock, Evidence } from '../../evidence.js';
import { isWall } from '../merge/clocks.js';
import type { Source } from '../merge/source.js';
import { machineOf } from './hosts.js';

/** A file whose stamps cannot be compared is held against this many of the files before it. */
const MAX_NEIGHBOURS = 8;
/** A Map holds at most 2^24 entries. */
const MAX_KEYS = 1 << 23;
const SECOND_NS = 1_000_000_000n;
/** Time zones differ by a multiple of this. */
const ZONE_S = 900;

/** An event that may have copies. `index` is its position among all the evidence of its source. */
interface Entry {
  readonly index: number;
  readonly content: string;
  /** The time since boot that Xen or the kernel printed, which is the same in every copy. */
  readonly uptime: string | null;
  readonly wall: { readonly clock: Clock; readonly ns: bigint } | null;
  readonly isXen: boolean;
}

/** The state of one source in the search. */
interface Copy {
  readonly source: Source;
  /** Its place among the inputs. */
  readonly rank: number;
  /** The indexes of the evidence that another source has. */
  readonly dropped: Set<number>;
  /** A source that it overlaps with. These links lead to the one that names the stream. */
  joined: Copy | null;
  /** Its entries that have no uptime, or are from Xen. Only they may need to be found by their order. */
  readonly sequence: Entry[];
  /** The clock of the dates in `sequence`. */
  clock: Clock | null;
}

function contentOf({ event }: Evidence): string | null {
  if (event.kind === 'notice') return `${event.speaker} ${String(event.domain ?? 0)} ${event.text.trim()}`;
  if (event.kind === 'gap') return event.topic === 'excerpt' ? event.reason : null;
  return event.kind === 'xenstore' ? JSON.stringify(toJson({ ...event, seq: 1, place: null })) : null;
}

function* entriesOf(source: Source, withStore: boolean): Generator<Entry> {
  const guest = guestOfLog(source.input.name) ?? '';
  let index = -1;
  for (const evidence of source.survey.read(null)) {
    index++;
    const { event, stamp } = evidence;
    const text =
      (event.kind === 'xenstore' && !withStore) || (event.kind === 'gap' && stamp === null)
        ? null
        : contentOf(evidence);
    if (text === null) continue;
    const isDated = stamp !== null && isWall(stamp.clock);
    // Two loggers stamp a message at slightly different times.
    const ns = stamp === null || event.kind === 'xenstore' ? stamp?.ns : stamp.ns - (stamp.ns % SECOND_NS);
    yield {
      index,
      content: createHash('sha1').update(`${guest}\n${text}`).digest('base64'),
      uptime: (isDated ? stamp.uptimeNs : stamp?.ns)?.toString() ?? null,
      wall: isDated ? { clock: stamp.clock, ns: ns ?? 0n } : null,
      isXen: event.kind === 'notice' && event.speaker === 'xen',
    };
  }
}

function rootOf(copy: Copy): Copy {
  let root = copy;
  while (root.joined !== null) root = root.joined;
  if (root !== copy) copy.joined = root;
  return root;
}

function join(copy: Copy, other: Copy): void {
  const [a, b] = [rootOf(copy), rootOf(other)];
  if (a !== b) a.joined = b;
}

/** How often the source that has it most often has an event with this key, and how often the present source has it. */
interface Tally {
  owner: Copy;
  most: number;
  reader: Copy;
  count: number;
}

/** Events with equal words and equal stamps are copies. */
class StampedEvents {
  private readonly tallies = new Map<string, Tally>();

  add(copy: Copy, entries: Iterable<Entry>): void {
    const machine = machineOf(copy.source) ?? '';
    const early: (readonly [Entry, Copy])[] = [];
    for (const entry of entries) {
      const { content, uptime, wall, isXen, index } = entry;
      if (isXen || (uptime === null && wall !== null)) copy.sequence.push(entry);
      copy.clock ??= wall?.clock ?? null;
      const byUptime = uptime === null ? null : this.count(`${content} ${uptime}`, copy);
      const date = wall && `${content} ${machine} ${wall.clock} ${String(wall.ns)}`;
      // The journal leaves out the kernel's uptime. If both lines have one, the uptimes decide.
      const bare = date === null ? null : this.count(`${date} bare`, copy, uptime === null);
      const byDate = date === null ? null : this.count(date, copy);
      const owner = uptime === null ? byDate : (byUptime ?? bare);
      if (owner === null) continue;
      if (uptime === '0' && wall === null) early.push([entry, owner]);
      else {
        copy.dropped.add(index);
        join(copy, owner);
      }
    }
    // Every boot prints its first lines at time 0, so those alone do not show an overlap.
    for (const [{ index }, owner] of early) if (rootOf(owner) === rootOf(copy)) copy.dropped.add(index);
  }

  /** Returns the earlier source that has this occurrence of the key. */
  private count(key: string, copy: Copy, isKept = true): Copy | null {
    let tally = this.tallies.get(key);
    if (tally === undefined) {
      if (!isKept || this.tallies.size >= MAX_KEYS) return null;
      this.tallies.set(key, (tally = { owner: copy, most: 0, reader: copy, count: 0 }));
    }
    if (tally.reader !== copy) Object.assign(tally, { reader: copy, count: 0 });
    if (++tally.count <= tally.most) return tally.owner;
    if (isKept) Object.assign(tally, { owner: copy, most: tally.count });
    return null;
  }
}

/**
 * Where `later` begins in `earlier`, if the two agree from there until one of them ends. This is the algorithm of
 * Knuth, Morris and Pratt.
 */
function startIn(earlier: readonly Entry[], later: readonly Entry[]): number | null {
  const fallback = [0];
  const extend = (length: number, { content }: Entry): number => {
    let matched = length;
    while (matched > 0 && later[matched]?.content !== content) matched = fallback[matched - 1] ?? 0;
    return later[matched]?.content === content ? matched + 1 : 0;
  };
  for (const entry of later.slice(1)) fallback.push(extend(fallback.at(-1) ?? 0, entry));
  let matched = 0;
  for (const [index, entry] of earlier.entries()) {
    matched = extend(matched, entry);
    if (matched === later.length) return index + 1 - matched;
  }
  return matched === 0 ? null : earlier.length - matched;
}

/** Whether two lines with the same words can be one line, although their stamps do not show it. */
function mayBeOne(a: Entry, b: Entry): boolean {
  if (a.uptime !== null && b.uptime !== null) return false;
  if (a.wall === null || b.wall === null) return a.isXen;
  return a.wall.clock !== b.wall.clock && Number((a.wall.ns - b.wall.ns) / SECOND_NS) % ZONE_S === 0;
}

/** The pairs of entries in which the end of `earlier` is the start of `later`, or in which it contains `later`. */
function sharedBy(earlier: Copy, later: Copy): (readonly [Entry, Entry])[] {
  const start = startIn(earlier.sequence, later.sequence);
  if (start === null) return [];
  const shared = earlier.sequence.slice(start, start + later.sequence.length);
  const pairs = shared.map((entry, index) => [entry, later.sequence[index] as Entry] as const);
  return pairs.every(([a, b]) => mayBeOne(a, b)) ? pairs : [];
}

/** For files without stamps that can be compared, the order of their events has to show the overlap. */
function align(first: Copy, second: Copy): void {
  if (first.clock !== null && first.clock === second.clock) return;
  const [forward, backward] = [sharedBy(first, second), sharedBy(second, first)];
  const [earlier, later, pairs] =
    forward.length >= backward.length ? [first, second, forward] : [second, first, backward];
  const [head, last] = [pairs[0], pairs.at(-1)];
  if (head === undefined || last === undefined) return;
  // Of two files that begin together, the shorter is the copy.
  const side = pairs.length === earlier.sequence.length && pairs.length < later.sequence.length ? 0 : 1;
  const [copy, original] = side === 0 ? [earlier, later] : [later, earlier];
  if (pairs.some((pair) => original.dropped.has((pair[1 - side] as Entry).index) && copy.rank < original.rank)) return;
  // The dumps between the shared messages are copies too.
  for (let index = head[side].index; index <= last[side].index; index++) copy.dropped.add(index);
  // Files without times keep the order of the inputs. In one stream, a banner after later lines would be a reboot.
  if (original.rank < copy.rank || pairs.length === copy.sequence.length) join(copy, original);
}

function withoutCopies(copy: Copy, names: ReadonlyMap<Copy, string>): Source {
  const { source, dropped } = copy;
  const { survey } = source;
  const stream = names.get(rootOf(copy)) ?? source.stream;
  if (dropped.size === 0) return { ...source, stream };
  const read: typeof survey.read = function* (cpuKhz) {
    let index = 0;
    for (const evidence of survey.read(cpuKhz)) if (!dropped.has(index++)) yield evidence;
  };
  const skipped = [...survey.skipped, { reason: 'also in another file', count: dropped.size, place: null }];
  const understood = Math.max(0, survey.understood - dropped.size);
  return { ...source, stream, survey: { ...survey, skipped, understood, read } };
}

const STORE_FORMATS = ['oxenstored-access', 'xenstored-trace'];

/** The same sources, in the same order. Those that overlap become one stream. */
export function withoutOverlaps(sources: readonly Source[]): Source[] {
  const logs = sources.filter(({ survey }) => survey.hasHistory && !survey.formats.includes('xentrace'));
  const users = new Map<string, number>();
  for (const format of logs.flatMap(({ survey }) => survey.formats)) users.set(format, (users.get(format) ?? 0) + 1);
  const isShared = (format: string): boolean => (users.get(format) ?? 0) > 1;
  const copies = logs
    .filter(({ survey }) => survey.formats.some(isShared))
    .map((source, rank): Copy => ({ source, rank, dropped: new Set(), joined: null, sequence: [], clock: null }));
  const stamped = new StampedEvents();
  // The fullest file keeps its events, so a file that has only a part of them adds none.
  for (const copy of copies.toSorted((a, b) => b.source.survey.understood - a.source.survey.understood))
    stamped.add(copy, entriesOf(copy.source, STORE_FORMATS.some(isShared)));
  const ordered = copies.filter(({ sequence }) => sequence.length > 0);
  for (const [index, copy] of ordered.entries())
    for (const other of ordered.slice(Math.max(0, index - MAX_NEIGHBOURS), index)) align(other, copy);
  const roots = copies.filter(({ joined }) => joined !== null).map(rootOf);
  const names = new Map(roots.map((root) => [root, root.source.stream ?? root.source.input.name]));
  const changed = new Map(copies.map((copy) => [copy.source, withoutCopies(copy, names)]));
  return sources.map((source) => changed.get(source) ?? source);
}
