/** Appends evidence to a log. An import adds everything or nothing. docs/import.md describes it. */
import type { Readable } from 'node:stream';
import { fail } from '../../domain/problem.js';
import { listed } from '../../domain/words.js';
import type { Log } from '../../events/log/log.js';
import type { Skipped } from '../../events/schema/event.js';
import { isCrashDump } from './importers/crash-dump.js';
import { EXPECTED, Intake, type IntakeEntry, type SourceOptions } from './importers/intake.js';
import { importJsonl, JSONL } from './importers/jsonl.js';
import { badInput } from './input/input.js';
import { Spool } from './input/spool.js';
import { STANDARD_INPUT, walk, type UnreadFile } from './input/walk.js';
import { Clocks } from './merge/clocks.js';
import { argumentOf, groupsOf, isSilent } from './merge/groups.js';
import type { Source } from './merge/source.js';
import { Writer } from './merge/writer.js';
import { hostOfLog } from './streams/hosts.js';
import { noteUnreadFiles } from './unread-files.js';

export interface ImportOptions extends SourceOptions {
  /** The stream that `-` reads. The default is the process's standard input. */
  readonly stdin?: Readable;
  /** The rate of the time-stamp counter, for a xentrace. The default comes from `xl info` or Xen's console. */
  readonly cpuMhz?: number;
}

export interface ImportedInput {
  readonly name: string;
  /** Empty if the file was not read. Then the log already has it, or `description` says why. */
  readonly format: string;
  /** How many events the file added. */
  readonly events: number;
  /** The log had these bytes already, so nothing was added. */
  readonly alreadyImported: boolean;
  readonly description: string | null;
  /** Its lines or records that were not used. */
  readonly skipped: readonly Skipped[];
}

export interface ImportSummary {
  readonly inputs: readonly ImportedInput[];
  /** Files in folders and archives that could not be used. */
  readonly skippedFiles: readonly { readonly name: string; readonly reason: string }[];
  /** Files and archives that are cut off or damaged, and of which the readable part was used. */
  readonly partlyReadFiles?: ImportSummary['skippedFiles'];
  /** For each clock change, the reason why the order of events across it is not known. */
  readonly seams: readonly string[];
  /** How many events the log gained. */
  readonly events: number;
}

/** A smaller file is imported in less time than a thread takes to start. */
const LARGE_INPUT_BYTES = 4 << 20;

const nameOf = (path: string): string => (path === '-' ? STANDARD_INPUT : path);

/** A folder or an archive that the user named must hold at least one usable file. */
function checkFound(paths: readonly string[], entries: readonly IntakeEntry[], skipped: readonly UnreadFile[]): void {
  const used = new Set(entries.map(({ input }) => input.argument));
  for (const [argument, path] of paths.entries()) {
    if (used.has(argument)) continue;
    const files = skipped.filter((file) => file.argument === argument).map(({ name, reason }) => `${name} (${reason})`);
    const found = files.length === 0 ? 'it holds no files' : `it holds only ${listed(files)}`;
    badInput(nameOf(path), null, `${found}; ${EXPECTED}`);
  }
}

/** Each dump ends one life of a host, and nothing shows which of two is the later. */
function checkOneDump(sources: readonly Source[]): void {
  const names = sources.filter(isCrashDump).map(({ input }) => input.name);
  if (names.length > 1)
    fail({ tag: 'usage', cause: `there are several crash dumps: ${listed(names)}. Give one at a time` });
}

function write(
  log: Log,
  entries: readonly IntakeEntry[],
  { sources, host }: ReturnType<Intake['finish']>,
  options: ImportOptions,
): Pick<ImportSummary, 'inputs' | 'seams'> {
  const reportedKhz = sources.find(({ survey }) => survey.cpuKhz !== null)?.survey.cpuKhz ?? null;
  const clocks = new Clocks(sources, options.cpuMhz === undefined ? reportedKhz : options.cpuMhz * 1000);
  const writer = new Writer(log, clocks, host);
  const groups = groupsOf(sources, clocks).reverse();
  const jsonlEvents = new Map<IntakeEntry, number>();
  const writeGroupsBefore = (argument: number): void => {
    for (let group = groups.at(-1); group !== undefined && argumentOf(group) < argument; group = groups.at(-1)) {
      writer.group(group);
      groups.pop();
    }
  };
  for (const entry of entries) {
    if (entry.is !== 'jsonl') continue;
    writeGroupsBefore(entry.input.argument);
    jsonlEvents.set(entry, importJsonl(log, entry));
  }
  writeGroupsBefore(Infinity);
  for (const source of sources.filter(isSilent)) {
    if (isCrashDump(source) && log.counts().start > 0) writer.clockChange(`${source.input.name}: no times`);
    writer.unmerged(source);
  }
  const inputs = entries.map((entry): ImportedInput => {
    const { name, size } = entry.input;
    const plain = {
      name,
      format: '',
      events: 0,
      alreadyImported: entry.is === 'known',
      description: null,
      skipped: [],
    };
    if (entry.is === 'known') return plain;
    if (entry.is === 'left out') return { ...plain, description: entry.reason };
    if (entry.is === 'jsonl') return { ...plain, format: JSONL, events: jsonlEvents.get(entry) ?? 0 };
    log.noteImport({ digest: entry.digest, name, bytes: size, firstSeq: null, lastSeq: null });
    const { format, events, description, skipped } = writer.written.get(entry.input) ?? plain;
    return { ...plain, format, events, description, skipped };
  });
  return { inputs, seams: writer.clockChanges };
}

/** `paths` are files, folders, archives, or `-` for standard input. `isOnlyImport` is for a temporary log. */
export async function importInputs(
  log: Log,
  paths: readonly string[],
  options: ImportOptions = {},
  isOnlyImport = false,
): Promise<ImportSummary> {
  if (paths.indexOf('-') !== paths.lastIndexOf('-'))
    fail({ tag: 'usage', cause: 'standard input can be read only once' });
  if (options.cpuMhz !== undefined && !(options.cpuMhz >= 1 && options.cpuMhz <= 1e5)) {
    fail({ tag: 'usage', cause: "the processor's speed must be from 1 to 100,000 MHz" });
  }
  if (options.host?.trim() === '') fail({ tag: 'usage', cause: 'the name of the host is empty' });
  log.flush();
  const before = log.length;
  const spool = new Spool();
  const intake = new Intake(isOnlyImport ? null : log.imports(), spool, options);
  // A text is skipped only after the walk, so each file keeps its place in this list.
  const places: UnreadFile[][] = [];
  try {
    await walk(paths, spool, {
      logPath: log.path,
      stdin: () => options.stdin ?? process.stdin,
      take(input, skipping) {
        if (input.size > LARGE_INPUT_BYTES) log.expectMany();
        const place: UnreadFile[] = [];
        places.push(place);
        intake.add(input, (thrown) => place.push(skipping(thrown)));
      },
      unread: (file) => places.push([file]),
    });
    const found = intake.finish(hostOfLog(log));
    const { entries } = intake;
    const skipped = new Set(places.flat().flatMap(({ name, isPartlyRead }) => (isPartlyRead ? [] : [name])));
    const unread = places.flat().filter(({ name, isPartlyRead }) => !(isPartlyRead && skipped.has(name)));
    checkFound(paths, entries, unread);
    checkOneDump(found.sources);
    intake.checkSettings();
    const written = log.appendMany(() => {
      const summary = write(log, entries, found, options);
      noteUnreadFiles(log, paths.map(nameOf), unread);
      return summary;
    });
    return {
      ...written,
      skippedFiles: unread.flatMap(({ name, reason, isPartlyRead }) => (isPartlyRead ? [] : [{ name, reason }])),
      partlyReadFiles: unread.flatMap(({ name, reason, isPartlyRead }) => (isPartlyRead ? [{ name, reason }] : [])),
      events: log.length - before,
    };
  } catch (thrown) {
    log.rollback();
    throw thrown;
  } finally {
    spool.close();
  }
}
