/** All projections together: the state of a host at one position of its log. It is plain data, and can be cloned. */
import type { Seq } from '../domain/ids.js';
import type { CrashDump } from '../events/schema/crashes.js';
import { isFromDebugKey } from '../events/schema/dumps.js';
import type { Effects } from '../events/schema/effects.js';
import { effectsOf, type EventOf, type Logged } from '../events/schema/event.js';
import { type SeenHost, type SeenProcess } from '../events/schema/observations.js';
import {
  applyDomainChange,
  createDomains,
  forgetDomains,
  observeDomains,
  observeDumpedDomains,
  type Domains,
} from './domains.js';
import { applyFrames, createFrames, setOwner, type Frames } from './frames.js';
import { applyGrantRecords, createGrantRecords, type GrantRecords } from './grant-records.js';
import {
  applyGrantEffects,
  applyGrantRequest,
  applyMap,
  createGrants,
  forgetGrantsOf,
  observeGrants,
  type Grants,
} from './grants.js';
import { createMemoryFigures, observeMemory, type MemoryFigures } from './memory-figures.js';
import { observeNotice } from './notices.js';
import { applyP2m, createP2m, type P2m } from './p2m.js';
import { applyPageTables, createPageTables, type PageTables } from './page-tables.js';
import { noteStoreEvent, noteStoreListing } from './presence.js';
import { applyReferences, createReferences, holdingOf, type Holding, type References } from './references.js';
import { bootAfter, isReboot, streamOf, type Boot } from './boots.js';
import { applyReservationChange, observeReservation, type Reservations } from './reservations.js';
import { noteImageUse } from './saves.js';
import { applyUnhooking, forgetFreedTables, type Unhooked } from './unhooked.js';
import { applyXenFrames, createXenFrames, finishAllocations, type XenFrames } from './xen-frames.js';
import { applyXenStore, createXenStore, type XenStore } from './xenstore.js';

export interface Host {
  seq: Seq;
  /** The latest time that an event has given since the last clock change. */
  time: number | null;
  /** How often the log has changed to a clock that cannot be related to the one before. */
  timeline: number;
  /** The log has every change to the hypervisor since a starting state. If not, the state has unknown parts. */
  complete: boolean;
  /** That starting state, and so the log after it, also has the reference counts and their holders. */
  counted: boolean;
  /** Set if that starting state is a crash dump. */
  dump: (CrashDump & { readonly seq: Seq }) | null;
  domains: Domains;
  readonly reservations: Reservations;
  frames: Frames;
  grants: Grants;
  pageTables: PageTables;
  readonly unhooked: Unhooked;
  p2m: P2m;
  references: References;
  grantRecords: GrantRecords;
  xenFrames: XenFrames;
  readonly xenstore: XenStore;
  /** What dumps have shown of the machine, and of dom0's processes. */
  machine: SeenHost;
  memory: MemoryFigures;
  processes: { readonly seq: Seq; readonly all: readonly SeenProcess[] } | null;
  /** The name of each source, or of its stream, and the latest source that began a stream under each name. */
  readonly sources: Map<Seq, string>;
  readonly firstSources: Map<string, Seq>;
  /** For each source that is part of a longer stream, the first source of that stream. */
  readonly streams: Map<Seq, { readonly first: Seq; readonly linesBefore: number }>;
  boot: Boot | null;
  /** The last request to XenStore, or 0. */
  lastStoreRequest: Seq;
  /** The streams that have had output from Xen's console. */
  readonly consoles: Set<Seq | null>;
}

const ignore = (): void => undefined;

const UNKNOWN_MACHINE: SeenHost = { totalMib: null, freeMib: null, version: null, commandLine: null };

export function createHost(): Host {
  return {
    seq: 0,
    time: null,
    timeline: 0,
    complete: false,
    counted: false,
    dump: null,
    domains: createDomains(),
    reservations: new Map(),
    frames: createFrames(),
    grants: createGrants(),
    pageTables: createPageTables(),
    unhooked: new Map(),
    p2m: createP2m(),
    references: createReferences(),
    grantRecords: createGrantRecords(),
    xenFrames: createXenFrames(),
    xenstore: createXenStore(),
    machine: UNKNOWN_MACHINE,
    memory: createMemoryFigures(),
    processes: null,
    sources: new Map(),
    firstSources: new Map(),
    streams: new Map(),
    boot: null,
    lastStoreRequest: 0,
    consoles: new Set(),
  };
}

/**
 * Applies the event even if it is invalid. The audit's rules decide whether it is.
 * `onHolders` is told of the frames whose holders change.
 */
export function applyEvent(host: Host, event: Logged, onHolders: Holding['touch'] = ignore): void {
  host.seq = event.seq;
  host.time = event.time ?? host.time;
  switch (event.kind) {
    case 'hypercall':
      if (event.request !== null && event.domain !== null) {
        applyGrantRequest(host.grants, event.request, event.domain, event.seq);
        noteImageUse(host, event);
      }
      break;
    case 'unhooking':
      applyUnhooking(host.unhooked, event);
      break;
    case 'source':
      noteSource(host, event);
      break;
    case 'start':
      start(host, event);
      break;
    case 'xenstore':
      applyXenStore(host.xenstore, event);
      host.lastStoreRequest = event.seq;
      noteStoreEvent(host.domains, event);
      if (!host.complete && event.domain !== null && event.domain !== 0)
        host.domains.mentioned.set(event.domain, event.seq);
      break;
    case 'observation':
      observe(host, event);
      break;
    case 'notice':
      applyNotice(host, event);
      break;
    case 'gap':
      applyXenStore(host.xenstore, event);
      if (event.topic === 'hypervisor') forgetHypervisor(host, null);
      break;
    case 'seam':
      applyXenStore(host.xenstore, event);
      host.timeline++;
      host.time = null;
      // A dump on another clock cannot be compared with the state at the end of a recording.
      host.complete = host.counted = false;
      host.dump = null;
      break;
    default:
  }
  const effects = effectsOf(event);
  if (effects !== null) applyEffects(host, effects, event, holdingOf(host.references, onHolders));
  const endsCall = event.kind === 'hypercall' || event.kind === 'fault';
  if (endsCall && host.xenFrames.unfinished.size > 0) finishAllocations(host.xenFrames, event);
}

function noteSource(host: Host, { seq, name, stream }: Logged<EventOf<'source'>>): void {
  const first = (stream && host.firstSources.get(stream.name)) ?? seq;
  host.sources.set(seq, stream?.name ?? name);
  host.firstSources.set(stream?.name ?? name, first);
  if (stream !== null) host.streams.set(seq, { first, linesBefore: stream.linesBefore });
}

function applyEffects(host: Host, effects: Effects, event: Logged, holding: Holding): void {
  for (const change of effects.domains) {
    if (change.created && event.kind !== 'start') {
      if (host.complete) host.domains.names.delete(change.id);
      forgetGrantsOf(host.grants, change.id);
    }
    applyDomainChange(host.domains, host.dump?.seq === event.seq ? { ...change, created: false } : change, host);
    applyReservationChange(host.reservations, change, event.seq);
  }
  applyFrames(host.frames, effects);
  applyPageTables(host.pageTables, host.frames, effects, event, holding);
  applyP2m(host.p2m, effects, holding);
  if (host.counted) {
    applyReferences(host.references, effects, holding);
    applyGrantRecords(host.grantRecords, host, effects, holding);
    applyXenFrames(host.xenFrames, effects, event);
  }
  applyGrantEffects(host.grants, effects);
  forgetFreedTables(host.unhooked, effects);
}

function forgetTables(host: Host, hostFrames: number | null): void {
  host.complete = host.counted = false;
  host.dump = null;
  host.reservations.clear();
  host.frames = createFrames(hostFrames);
  host.grants = createGrants();
  host.pageTables = createPageTables();
  host.unhooked.clear();
  host.p2m = createP2m();
  host.references = createReferences();
  host.grantRecords = createGrantRecords();
  host.xenFrames = createXenFrames();
  host.memory = createMemoryFigures();
}

function forgetHypervisor(host: Host, hostFrames: number | null): void {
  forgetDomains(host.domains);
  forgetTables(host, hostFrames);
}

function restart(host: Host, hostFrames: number | null): void {
  forgetHypervisor(host, hostFrames);
  host.domains = createDomains(host.seq);
  host.processes = null;
}

/** XenStore events may come before a starting state, so the domain names from them are kept. */
function start(host: Host, { hostFrames, effects, mappings, counted, dump, seq }: Logged<EventOf<'start'>>): void {
  if (dump === null) {
    const { names } = host.domains;
    restart(host, hostFrames);
    host.domains = { ...host.domains, names };
  } else {
    forgetTables(host, hostFrames);
    observeDumpedDomains(host.domains, effects.domains, host);
    host.dump = { ...dump, seq };
  }
  host.complete = true;
  host.counted = counted === true;
  for (const mapping of mappings) applyMap(host.grants, { ...mapping, status: 0 }, mapping.grantee, seq);
}

function observe(host: Host, seen: Logged<EventOf<'observation'>>): void {
  applyXenStore(host.xenstore, seen);
  noteStoreListing(host.domains, seen);
  if (isFromDebugKey(seen)) host.consoles.add(streamOf(host, seen.source));
  if (seen.processes !== null) host.processes = { seq: seen.seq, all: seen.processes };
  if (seen.host !== null) {
    const known = Object.entries(seen.host).filter(([, value]) => value !== null);
    host.machine = { ...host.machine, ...Object.fromEntries(known) };
  }
  if (host.complete) return;

  const before = new Map(host.domains.live);
  observeDomains(host.domains, seen, host);
  observeMemory(host.memory, host.domains, seen);
  for (const [id, domain] of before) {
    if (host.domains.live.get(id) === domain) continue;
    host.reservations.delete(id);
    forgetGrantsOf(host.grants, id);
    for (const { mfn } of domain.dump?.frames ?? []) setOwner(host.frames, mfn, 1, null, 'domheap');
  }
  for (const domain of seen.domains) {
    observeReservation(host.reservations, domain, seen.seq);
    for (const { mfn } of domain.frames) setOwner(host.frames, mfn, 1, domain.id, 'domheap');
  }
  for (const table of seen.grantTables) observeGrants(host.grants, table, seen.seq);
  for (const { mfn, count, owner } of seen.owners) setOwner(host.frames, mfn, count, owner, 'domheap');
}

function noteVersion(host: Host, { values }: EventOf<'notice'>): void {
  const [major, rest] = ['major', 'rest'].map((field) => values.find(({ name }) => name === field)?.text);
  if (major !== undefined && rest !== undefined) host.machine = { ...host.machine, version: `${major}.${rest}` };
}

function applyNotice(host: Host, event: Logged<EventOf<'notice'>>): void {
  if (isReboot(host, event)) {
    restart(host, null);
    // A log of XenStore on another clock shows its own reboots, and may be from after this one.
    const isElsewhere = host.lastStoreRequest > 0 && host.lastStoreRequest < host.xenstore.lastClockChange;
    if (event.speaker !== 'linux' || !isElsewhere) applyXenStore(host.xenstore, event);
  }
  if (event.notice.type === 'xen-booted') {
    noteVersion(host, event);
    host.boot = bootAfter(host, event);
  }
  if (event.speaker === 'xen') host.consoles.add(streamOf(host, event.source));
  if (!host.complete) observeNotice(host, event);
}
