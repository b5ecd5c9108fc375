/** Reads grant entries out of the pieces of grant tables that Xen was seen to access. */
import { PAGE_BYTES } from '../../../domain/frames.js';
import { GTF } from '../../../domain/grants.js';
import type { DomId, GrantRef } from '../../../domain/ids.js';
import type { GrantEntry, GrantEntryChange } from '../../../events/schema/effects.js';
import type { CopyEnd } from '../../../events/schema/requests.js';
import type { DomainChanges, ListedDomain } from './domain-changes.js';

const LINE_BYTES = 16;
const STATUS_BYTES = 2;

/** `answered` is the guest address that Xen had last written, which tells how far a batch had got. */
interface Access {
  readonly answered: number;
  readonly bytes: Buffer;
}

type LineReader = (line: number) => Buffer | undefined;

const entryBytes = (domain: ListedDomain): number => (domain.grantTable.version === 2 ? 16 : 8);

function element(frames: readonly number[], index: number, size: number, read: LineReader): Buffer | undefined {
  const frame = frames[Math.floor((index * size) / PAGE_BYTES)];
  if (frame === undefined) return undefined;
  const address = frame * PAGE_BYTES + ((index * size) % PAGE_BYTES);
  return read(address - (address % LINE_BYTES))?.subarray(address % LINE_BYTES);
}

function readEntry(granter: ListedDomain, ref: GrantRef, read: LineReader): GrantEntry | null {
  const bytes = element(granter.sharedFrames, ref, entryBytes(granter), read);
  if (bytes === undefined) return null;
  const flags = bytes.readUInt16LE(0);
  const domain = bytes.readUInt16LE(2);
  if (granter.grantTable.version !== 2) return { flags, domain, frame: BigInt(bytes.readUInt32LE(4)) };
  const status = element(granter.statusFrames, ref, STATUS_BYTES, read)?.readUInt16LE(0) ?? 0;
  return { flags: flags | (status & (GTF.reading | GTF.writing)), domain, frame: bytes.readBigUInt64LE(8) };
}

type Details = Pick<CopyEnd, 'subPage'> & { readonly passesOn: { granter: DomId; ref: GrantRef } | null };

/** What an entry of version 2 has between its header and its last 8 bytes depends on its kind. */
function readDetails(granter: ListedDomain | undefined, ref: GrantRef, read: LineReader): Details {
  const bytes = granter?.grantTable.version === 2 && element(granter.sharedFrames, ref, entryBytes(granter), read);
  if (!bytes) return { subPage: null, passesOn: null };
  const flags = bytes.readUInt16LE(0);
  if ((flags & GTF.typeMask) === GTF.transitive)
    return { subPage: null, passesOn: { granter: bytes.readUInt16LE(4), ref: bytes.readUInt32LE(8) } };
  const subPage = flags & GTF.subPage ? { offset: bytes.readUInt16LE(4), length: bytes.readUInt16LE(6) } : null;
  return { subPage, passesOn: null };
}

/** The references whose entry or status word lies in a line. */
function refsIn(domain: ListedDomain, line: number): GrantRef[] {
  const tables = [[domain.sharedFrames, entryBytes(domain)] as const, [domain.statusFrames, STATUS_BYTES] as const];
  return tables.flatMap(([frames, size]) => {
    const index = frames.indexOf(Math.floor(line / PAGE_BYTES));
    const first = (index * PAGE_BYTES + (line % PAGE_BYTES)) / size;
    return index < 0 ? [] : Array.from({ length: LINE_BYTES / size }, (_, offset) => first + offset);
  });
}

export class GrantEntries {
  private readonly accesses = new Map<number, Access[]>();
  private answered = -Infinity;

  /** `latest` is kept from call to call: an unmap under version 2 touches the status word, but not the entry. */
  constructor(
    private readonly domains: DomainChanges,
    private readonly latest: Map<number, Buffer>,
  ) {}

  noteLine(line: number, view: DataView, at: number): void {
    const bytes = Buffer.from(new Uint8Array(view.buffer, view.byteOffset + at, LINE_BYTES));
    const accesses = this.accesses.get(line) ?? [];
    if (accesses.at(-1)?.answered !== this.answered) accesses.push({ answered: this.answered, bytes });
    this.accesses.set(line, accesses);
    this.latest.set(line, bytes);
  }

  /** What Xen wrote for an earlier call, of whatever kind or domain, says nothing about this one's batch. */
  beginCall(): void {
    this.answered = -Infinity;
  }

  noteAnswer(address: number): void {
    this.answered = address;
  }

  /** The entry as Xen found it for the operation at guest address `operation`, or last found it before. */
  asUsed(granter: DomId, ref: GrantRef, operation: number): GrantEntry | null {
    const domain = this.domains.listed.get(granter);
    return domain === undefined ? null : readEntry(domain, ref, this.linesFor(operation));
  }

  /** Likewise for a copy, which may also go through a sub-page entry or a transitive one. */
  asCopied(granter: DomId, ref: GrantRef, operation: number): Pick<CopyEnd, 'entry' | 'subPage' | 'transitive'> {
    const used = (id: DomId, index: GrantRef): Details & Pick<CopyEnd, 'entry'> => ({
      entry: this.asUsed(id, index, operation),
      ...readDetails(this.domains.listed.get(id), index, this.linesFor(operation)),
    });
    const { entry, subPage, passesOn } = used(granter, ref);
    if (passesOn === null) return { entry, subPage, transitive: null };
    const original = used(passesOn.granter, passesOn.ref);
    return { entry, subPage: original.subPage, transitive: { ...passesOn, entry: original.entry } };
  }

  /** The entries that differ from how the call first found them. */
  take(): GrantEntryChange[] {
    if (this.accesses.size === 0) return [];
    const before: LineReader = (line) => this.accesses.get(line)?.[0]?.bytes ?? this.latest.get(line);
    const changes: GrantEntryChange[] = [];
    for (const [granter, domain] of this.domains.listed) {
      for (const ref of new Set([...this.accesses.keys()].flatMap((line) => refsIn(domain, line)))) {
        const was = readEntry(domain, ref, before);
        const entry = readEntry(domain, ref, (line) => this.latest.get(line));
        if (
          entry !== null &&
          (entry.flags !== was?.flags || entry.domain !== was.domain || entry.frame !== was.frame)
        ) {
          changes.push({ granter, ref, entry });
        }
      }
    }
    this.accesses.clear();
    return changes;
  }

  private linesFor(operation: number): LineReader {
    return (line) => this.accesses.get(line)?.findLast((access) => access.answered < operation)?.bytes;
  }
}
