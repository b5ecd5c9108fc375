/** What dumps have shown of the host's memory as a whole. A recording needs none of this. */
import type { DomId, Seq } from '../domain/ids.js';
import { isAboutMemory, isFromDebugKey } from '../events/schema/dumps.js';
import type { EventOf, Logged } from '../events/schema/event.js';
import { UNSEEN_MEMORY, type SeenDomain, type SeenMemory } from '../events/schema/observations.js';
import type { Domains } from './domains.js';

type Observation = Logged<EventOf<'observation'>>;

/** They belong to the lifetime of the domain that began at `since`. */
type DomainFigures = Pick<SeenDomain, 'vcpus' | 'claimedMib' | 'shadow' | 'xenheapPages'> & { readonly since: Seq };

/** Dumps that were taken together. A set ends where a dump of the same kind comes again. */
export interface DumpSet {
  /** The time of each kind of dump in it. */
  readonly kinds: Map<string, number | null>;
  /** Its first dump. */
  since: Seq;
}

export interface MemoryFigures {
  /** The latest value of each figure. */
  seen: SeenMemory;
  /** The latest dumps that gave the free memory: `xl info`, and a debug key. */
  freeMibAt: Seq | null;
  freePagesAt: Seq | null;
  readonly domains: Map<DomId, DomainFigures>;
  readonly latest: DumpSet;
}

export const createDumpSet = (): DumpSet => ({ kinds: new Map(), since: 0 });

export function createMemoryFigures(): MemoryFigures {
  return { seen: UNSEEN_MEMORY, freeMibAt: null, freePagesAt: null, domains: new Map(), latest: createDumpSet() };
}

/** Adds the dump to the set, or begins a new set with it. Returns false for a dump that is not about memory. */
export function joinDumpSet(set: DumpSet, seen: Observation): boolean {
  if (!isAboutMemory(seen)) return false;
  const kind = seen.domains.some(({ claimedMib }) => claimedMib !== null) ? 'claims' : seen.via;
  // The console keeps the output of a debug key, so a later copy of the console has the same dump again.
  const isCopy = isFromDebugKey(seen) && seen.time !== null && set.kinds.get(kind) === seen.time;
  if (set.kinds.has(kind) && !isCopy) set.kinds.clear();
  if (set.kinds.size === 0) set.since = seen.seq;
  set.kinds.set(kind, seen.time);
  return true;
}

export function figuresOf({ domains }: MemoryFigures, { live }: Domains, id: DomId): DomainFigures | null {
  const figures = domains.get(id);
  return figures !== undefined && figures.since === live.get(id)?.since ? figures : null;
}

/** `domains` must have taken in the observation already. */
export function observeMemory(figures: MemoryFigures, domains: Domains, seen: Observation): void {
  joinDumpSet(figures.latest, seen);
  if (figures.latest.since === seen.seq) {
    // A claim lasts only while its domain is being built, and the free memory of a node is soon out of date.
    for (const [id, each] of figures.domains) figures.domains.set(id, { ...each, claimedMib: null });
    figures.seen = { ...figures.seen, nodes: [] };
  }
  if (seen.host?.freeMib != null) figures.freeMibAt = seen.seq;
  if (seen.memory?.freePages != null) figures.freePagesAt = seen.seq;
  const given = Object.entries(seen.memory ?? {}).filter(([, value]) =>
    Array.isArray(value) ? value.length > 0 : value !== null,
  );
  figures.seen = { ...figures.seen, ...Object.fromEntries(given) };
  for (const { id, vcpus, claimedMib, shadow, xenheapPages } of seen.domains) {
    const known = figuresOf(figures, domains, id);
    figures.domains.set(id, {
      since: domains.live.get(id)?.since ?? seen.seq,
      // `xl list` counts only the vCPUs that are online.
      vcpus: vcpus === null ? (known?.vcpus ?? null) : Math.max(vcpus, known?.vcpus ?? 0),
      claimedMib: claimedMib ?? known?.claimedMib ?? null,
      xenheapPages: xenheapPages ?? known?.xenheapPages ?? null,
      shadow: shadow ?? known?.shadow ?? null,
    });
  }
}
