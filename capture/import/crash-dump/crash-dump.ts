/** Reads the crash dump of a Xen host. docs/crash-dumps.md describes what is read. */
import { MAX_HOST_FRAMES, PAGE_BYTES } from '../../../domain/frames.js';
import { orThrow } from '../../../domain/problem.js';
import { number } from '../../../domain/words.js';
import type { AllocationChange } from '../../../events/schema/bookkeeping.js';
import type { Doubt } from '../../../events/schema/crashes.js';
import { viaOf } from '../../../events/schema/dumps.js';
import type { Event, Loss } from '../../../events/schema/event.js';
import { excessOf } from '../../../events/schema/limits.js';
import { NOTHING_SEEN } from '../../../events/schema/observations.js';
import { functionFinder, type Elf } from '../../xen-builds/elf.js';
import { layoutOf } from '../../xen-builds/layout.js';
import { AddressSpace } from '../../xen-memory/address-space.js';
import { readXenState } from '../../xen-memory/state.js';
import type { Xen } from '../../xen-memory/xen.js';
import { bytesAt, type Bytes } from '../input/input.js';
import { hasRunningCpus, readConsoleRing, unannouncedCrash } from './console-ring.js';
import { CoreFile, isElfCore } from './core-file.js';
import { startOf } from './dumped-state.js';
import { crashNotesOf, type CrashNotes } from './notes.js';
import { refuseCompressedDump, refuseOtherArchitecture, refuseOtherCore } from './other-dumps.js';
import { stoppedCalls } from './stopped-calls.js';
import { symbolsFor } from './symbols.js';

export interface ReadDump {
  readonly digest: string;
  readonly description: string;
  /** The text of Xen's console ring. */
  readonly console: Buffer;
  readonly events: readonly Event[];
}

interface Contents {
  readonly console: readonly string[];
  readonly state: Event | null;
  /** A clause for each kind of damage. */
  readonly damage: readonly string[];
  readonly triedAs: string | null;
}

const NOWHERE = { time: null, source: null, place: null };
const DAMAGED: Doubt = { reason: 'damage', domains: null, function: null };
/** The crash kernel's own memory is not in the dump, and may lie above all the rest. */
const MAX_FRAMES_ABOVE = 2 ** 20;
const NO_IMAGE: Contents = { console: [], state: null, damage: ["Xen's own page tables are missing"], triedAs: null };

const gapOf = (reason: string, loss: Loss): Event => ({ kind: 'gap', ...NOWHERE, topic: 'excerpt', reason, loss });

/** `hvm_funcs` begins with a pointer to the name of the processor's extension. */
function hasEpt(space: AddressSpace, elf: Elf): boolean {
  const table = elf.find('hvm_funcs');
  const name = table === null ? 0n : space.word(table.address);
  return name !== 0n && space.bytes(name, 3).toString('latin1') === 'VMX';
}

function crashKernelFrames({ space, hostFrames }: Xen, elf: Elf): AllocationChange[] {
  const area = elf.find('kexec_crash_area');
  if (area === null) return [];
  const [count = 0, mfn = 0] = [0n, 8n].map((at) => Math.floor(Number(space.word(area.address + at)) / PAGE_BYTES));
  return count > 0 && mfn + count <= hostFrames
    ? [{ mfn, count, site: null, domain: null, purpose: 'crash-kernel' }]
    : [];
}

function contentsOf(name: string, core: CoreFile, notes: CrashNotes, xenSyms: string | undefined): Contents {
  if (notes.root === null) return NO_IMAGE;
  const space = new AddressSpace(core, notes.root);
  const elf = symbolsFor(name, new AddressSpace(core, notes.root), notes, xenSyms);
  const { layout, triedAs } = orThrow(layoutOf(elf));
  const console = readConsoleRing(space, elf);
  const ramFrames = Math.min(core.ramFrames + MAX_FRAMES_ABOVE, MAX_HOST_FRAMES);
  const read = readXenState(core, notes.root, layout, ramFrames, hasEpt(space, elf));
  const stopped = notes.stackPointers.filter((pointer) => pointer !== 0n || hasRunningCpus(console));
  const calls = stoppedCalls(read, functionFinder(elf), stopped.length === 0 ? [0n] : stopped);
  const reserved = crashKernelFrames(read.xen, elf);
  const ofState = read.xen.space.damage.describe();
  const hasState = read.effects.owners.length > 0 && read.listed.length > 0;
  const start = startOf(read, ofState.length === 0 ? calls : [DAMAGED, ...calls], reserved);
  const flaw = hasState ? excessOf(start) : "Xen's domains or its frame table cannot be found";
  const damage = [...new Set([...ofState, ...space.damage.describe(), ...(flaw === null ? [] : [flaw])])];
  return { console, state: flaw === null ? start : null, damage, triedAs };
}

/** Null if the file is no dump of any kind. It fails for a dump that cannot be read, and says what to do. */
export function readCrashDump(file: Bytes, xenSyms: string | undefined): ReadDump | null {
  const head = bytesAt(file, 0, PAGE_BYTES);
  refuseCompressedDump(file, head);
  if (!isElfCore(head)) return null;
  const core = new CoreFile(file);
  const notes = crashNotesOf(core) ?? refuseOtherCore(file, core);
  refuseOtherArchitecture(file, core);
  const { console, state, damage, triedAs } = contentsOf(file.name, core, notes, xenSyms);
  const version = notes.release + notes.extraVersion;
  const host = { totalMib: null, freeMib: null, version, commandLine: null };
  const isCut = core.wholeSize > file.size;
  const cut = `it is cut off after ${number(file.size)} of ${number(core.wholeSize)} bytes`;
  const lack = [...(isCut ? [cut] : []), ...damage].join('; ');
  const events = [
    lack === '' ? null : gapOf(lack, isCut ? 'cut-off' : 'damaged'),
    { kind: 'observation', ...NOWHERE, ...NOTHING_SEEN, via: viaOf('crash-dump'), host } as const,
    state,
    unannouncedCrash(console, version),
  ];
  return {
    digest: core.digest(),
    description: `a crash dump of Xen ${version}${triedAs === null ? '' : `, read with the layout of ${triedAs}`}`,
    console: Buffer.from(console.join('\n'), 'latin1'),
    events: events.filter((event) => event !== null),
  };
}
