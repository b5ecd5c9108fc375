/** Debug keys m, H and u, which print the free memory, and the boot messages about the host's memory. */
import { PAGE_BYTES } from '../../../../../domain/frames.js';
import type { DumpKind } from '../../../../../events/schema/dumps.js';
import { UNSEEN_DOMAIN, UNSEEN_MEMORY } from '../../../../../events/schema/observations.js';
import type { SeenDomain, SeenMemory, SeenNumaNode } from '../../../../../events/schema/observations.js';
import type { LineOutcome } from '../../../../evidence.js';
import type { ReaderContext } from '../../format.js';
import { PendingObservation, type LinePosition } from '../../pending-observation.js';
import { lookUp, phraseTable, type PhraseFields, type PhraseTable } from '../../phrase.js';

/** What a dump has shown so far. */
interface Reading {
  freePages: number;
  /** For debug key H, the highest zone of each node. */
  readonly lastZones: Map<number | null, number>;
  readonly nodes: SeenNumaNode[];
  readonly domains: SeenDomain[];
  /** The line that follows the last figure of free memory has been seen. */
  hasEnded: boolean;
}

type Step = (reading: Reading, fields: PhraseFields) => void;

interface Key {
  readonly dump: DumpKind;
  readonly lines: PhraseTable<Step>;
  /** Whether all of the free memory has been seen. */
  readonly isWhole: (reading: Reading) => boolean;
}

/** Every 64-bit Xen prints at least the zones up to this one, which ends at 1 TiB. */
const LAST_COMMON_ZONE = 28;

const inPages = (kib: number | null): number | null => (kib === null ? null : Math.floor(kib / (PAGE_BYTES / 1024)));
const ignore: Step = () => undefined;

function addHeap(reading: Reading, fields: PhraseFields): void {
  reading.freePages += inPages(fields.count('kib')) ?? 0;
}

function addLastHeap(reading: Reading, fields: PhraseFields): void {
  addHeap(reading, fields);
  reading.hasEnded = true;
}

/** Zone 0 is the separate Xen heap of 32-bit Arm, which `xl info` does not count as free. */
function addZone(reading: Reading, fields: PhraseFields): void {
  const zone = fields.count('zone') ?? 0;
  if (zone > 0) reading.freePages += fields.count('pages') ?? 0;
  reading.lastZones.set(fields.count('node'), zone);
}

function addNode(reading: Reading, fields: PhraseFields): void {
  const [node, pages, freePages] = [fields.count('node'), fields.count('pages'), fields.count('free')];
  if (node === null || pages === null || freePages === null) return;
  reading.nodes.push({ node, pages, freePages });
  reading.freePages += freePages;
}

function addDomain(reading: Reading, fields: PhraseFields): void {
  const id = fields.domain();
  if (id !== null) reading.domains.push({ ...UNSEEN_DOMAIN, id, pages: fields.count('pages') });
}

const HEAPS: Key = {
  dump: 'heap-key',
  lines: phraseTable([
    [/(?:Xen\s+heap|heap\[\d+\]): \d+kB free/, ignore],
    [/DMA heap: (?<kib>\d{1,13})kB free/, addHeap],
    [/Dom heap: (?<kib>\d{1,13})kB free/, addLastHeap],
  ]),
  isWhole: ({ hasEnded }) => hasEnded,
};

const ZONES: Key = {
  dump: 'zone-key',
  lines: phraseTable([
    [/heap\[node=(?<node>\d{1,3})\]\[zone=(?<zone>\d{1,2})\] -> (?<pages>\d{1,12}) pages/, addZone],
    [/Node \d+ has \d+ unscrubbed pages/, ignore],
  ]),
  isWhole: ({ lastZones }) =>
    new Set(lastZones.values()).size === 1 && Math.min(...lastZones.values()) >= LAST_COMMON_ZONE,
};

const NODES: Key = {
  dump: 'numa-key',
  lines: phraseTable<Step>([
    [/NODE(?<node>\d{1,3}) start->\d+ size->(?<pages>\d{1,12}) free->(?<free>\d{1,12})/, addNode],
    [/CPU\d+(?:\.{3}\d+)? -> NODE\d+/, (reading) => void (reading.hasEnded = true)],
    [/(?:Domain\s+|d)(?<domain>\d+) \(total: (?<pages>\d{1,12})\):/, addDomain],
    [/Memory location of each domain:/, ignore],
    [/Node \d+: \d+/, ignore],
  ]),
  isWhole: ({ hasEnded, nodes }) => hasEnded && nodes.length > 0,
};

const FIRST_LINES = phraseTable<Key>([
  [/Physical memory information:/, HEAPS],
  [/'H' pressed -> dumping heap info .*/, ZONES],
  [/'u' pressed -> dumping numa info .*/, NODES],
]);

/** Only Xen for x86 prints these. */
const BOOT_LINES = phraseTable<keyof SeenMemory>([
  [/System RAM: \d+MB \((?<kib>\d{1,13})kB\)/, 'totalPages'],
  [/Kdump: \d+MB \((?<kib>\d{1,13})kB\) at \S+/, 'crashKernelPages'],
]);

export const HEAP_PHRASES = [FIRST_LINES, BOOT_LINES, HEAPS.lines, ZONES.lines, NODES.lines].flatMap((table) =>
  table.map(([line]) => line),
);

export class HeapDumps {
  private open: { readonly key: Key; readonly observation: PendingObservation; readonly reading: Reading } | null =
    null;

  constructor(private readonly context: ReaderContext) {}

  /** Returns null for any other message. The lines of a dump count only after its first line. */
  read(message: string, cut: boolean, { place, stamp }: LinePosition): LineOutcome | null {
    const [key] = lookUp(FIRST_LINES, message, false) ?? [];
    if (key !== undefined) {
      this.close();
      const reading = { freePages: 0, lastZones: new Map(), nodes: [], domains: [], hasEnded: false };
      this.open = { key, observation: new PendingObservation(this.context, key.dump, place, stamp), reading };
      return 'understood';
    }
    const line = this.open && lookUp(this.open.key.lines, message, cut);
    if (this.open === null || line === null) return this.readBoot(message, { place, stamp });
    const [step, fields] = line;
    step(this.open.reading, fields);
    this.open.observation.reach(place);
    if (step === addLastHeap) this.close();
    return 'understood';
  }

  close(): void {
    if (this.open === null) return;
    const { key, observation, reading } = this.open;
    const { nodes, domains } = reading;
    const freePages = key.isWhole(reading) ? reading.freePages : null;
    const memory = { ...UNSEEN_MEMORY, freePages, nodes };
    observation.settle({ domains, memory }, freePages !== null);
    this.open = null;
  }

  private readBoot(message: string, { place, stamp }: LinePosition): LineOutcome | null {
    const line = lookUp(BOOT_LINES, message, false);
    if (line === null) return null;
    const [figure, fields] = line;
    const memory: SeenMemory = { ...UNSEEN_MEMORY, architecture: 'x86', [figure]: inPages(fields.count('kib')) };
    new PendingObservation(this.context, 'boot-messages', place, stamp).settle({ memory });
    return 'understood';
  }
}
