/** Detects the kind of each file, and how much of it the log already has. */
import { basename, dirname, resolve } from 'node:path';
import { guestOfLog } from '../../../domain/guest-logs.js';
import type { DomId } from '../../../domain/ids.js';
import { fail } from '../../../domain/problem.js';
import type { ProgressOption } from '../../../domain/progress.js';
import { rotationOf } from '../../../domain/rotations.js';
import type { Imported } from '../../../events/log/log.js';
import type { Importer, Survey, SurveyOptions } from '../input/importer.js';
import type { Input } from '../input/input.js';
import type { Spool } from '../input/spool.js';
import { flawOf, unread } from '../input/unread.js';
import { STANDARD_INPUT } from '../input/walk.js';
import type { Source } from '../merge/source.js';
import { hostOf, mayBeHost, sharesOf, withHostBoots } from '../streams/hosts.js';
import { isJoinable, joined, wholeFile, withGaps, type Part } from '../streams/joined.js';
import { KnownFiles, type Recognised } from '../streams/known.js';
import { withoutOverlaps } from '../streams/overlaps.js';
import { rotationsAmong, type Rotated } from '../streams/rotations.js';
import { CRASH_DUMP_EXPECTED, crashDumpIn, type DumpSources } from './crash-dump.js';
import { isJsonl, JSONL_EXPECTED, mayBeJsonl } from './jsonl.js';
import { guestConsole, textImporter } from './text.js';
import { xentrace } from './xentrace.js';

/** A file goes to the first importer that recognises it. */
const IMPORTERS: readonly Importer[] = [xentrace, textImporter];

export const EXPECTED = `expected one of these:${[
  JSONL_EXPECTED,
  CRASH_DUMP_EXPECTED,
  ...IMPORTERS.flatMap(({ expected }) => expected),
]
  .map((form) => `\n  - ${form}`)
  .join('')}`;

/** Each key is a file's path, or the end of that path. */
export interface SourceOptions extends ProgressOption {
  /** The domain that wrote the kernel logs, unless `domains` or a name like dom0-dmesg.txt gives another. */
  readonly domain?: DomId;
  readonly domains?: Readonly<Record<string, DomId>>;
  /** Seconds to add to a file's times, to put them on the clock of the files that have no offset. */
  readonly offsets?: Readonly<Record<string, number>>;
  /** The host to read, if the evidence is from several. */
  readonly host?: string;
  /** The symbol file of the Xen that left a crash dump. The default is the one in the cache, if it is that build's. */
  readonly xenSyms?: string;
}

export type IntakeEntry = { readonly input: Input; readonly digest: string } & (
  | { readonly is: 'known' }
  | { readonly is: 'left out'; readonly reason: string }
  | { readonly is: 'jsonl'; readonly parts: readonly string[] }
  | { readonly is: 'source' }
);

type Candidate = Rotated & Recognised;

const NO_DIGEST: Recognised = { digest: '', prefixes: [] };

function isNamed({ name }: Input, file: string): boolean {
  return file === '-' ? name === STANDARD_INPUT : resolve(name) === resolve(file) || name.endsWith(`/${file}`);
}

function settingOf<A>(files: readonly Rotated[], settings: Readonly<Record<string, A>> = {}): A | undefined {
  return Object.entries(settings).findLast(([file]) => files.some(({ input }) => isNamed(input, file)))?.[1];
}

const isGuestConsole = ({ name }: Input): boolean => guestOfLog(name) !== null;
const isKnown = ({ digest, prefixes }: Recognised): boolean => prefixes.at(-1)?.digest === digest;

/** What the log has of a stream must be its start. So a stream is divided where a known file follows a new one. */
function withKnownStarts(files: readonly Candidate[]): Candidate[][] {
  const runs: Candidate[][] = [];
  for (const [index, file] of files.entries()) {
    const before = files[index - 1];
    if (before === undefined || (file.prefixes.length > 0 && !isKnown(before))) runs.push([]);
    runs.at(-1)?.push(file);
  }
  return runs;
}

export class Intake {
  /** Each file in the order given, with what to do if it cannot be used. */
  private readonly inputs = new Map<Input, (thrown: unknown) => void>();
  private readonly taken = new Map<Input, IntakeEntry>();
  /** Each source, with a way to read it again without the lines of other hosts. */
  private readonly surveyed = new Map<Source, (isWanted: SurveyOptions['isWanted']) => Source | null>();
  private readonly inLog: KnownFiles;
  /** The same, and the files of this import that are not only dumps. */
  private readonly inImport: KnownFiles;
  /** The digests of the files so far, alone and with their folder. */
  private readonly moments = new Set<string>();
  private needsDigests = true;

  /** `imported` is null for a temporary log, into which nothing is imported before or after. */
  constructor(
    private readonly imported: readonly Imported[] | null,
    private readonly spool: Spool,
    private readonly options: SourceOptions,
  ) {
    this.inLog = new KnownFiles(imported ?? []);
    this.inImport = new KnownFiles(imported ?? []);
  }

  get entries(): IntakeEntry[] {
    return [...this.inputs.keys()].flatMap((input) => this.taken.get(input) ?? []);
  }

  /**
   * Fails if a binary file is of no known kind. A text is read only by `finish`, because its rotations may follow, and
   * `skip` is called if it cannot be used.
   */
  add(input: Input, skip: (thrown: unknown) => void): void {
    if (!isJoinable(input)) {
      const dump = crashDumpIn(input, this.options.xenSyms);
      if (dump === null) this.file(input);
      else this.crashDump(input, dump);
    }
    this.inputs.set(input, skip);
  }

  /** Returns what is to be imported, in the order given. `logged` is the host that the log already has evidence of. */
  finish(logged: string | null): { readonly sources: Source[]; readonly host: string | null } {
    const texts = [...this.inputs.keys()].filter((input) => !this.taken.has(input));
    // A digest shows only whether a file repeats another one.
    this.needsDigests = this.imported !== null || this.inputs.size > 1;
    for (const files of rotationsAmong(texts, (input) => isGuestConsole(input) || !isJsonl(input))) {
      if (files.length > 1) this.rotated(files);
      else this.orSkip(files, (input) => this.file(input));
    }
    const ranks = new Map([...this.inputs.keys()].map((input, rank) => [input, rank]));
    const rankOf = ({ parts }: Source): number => ranks.get((parts.at(-1) as Part).input) ?? 0;
    const all = [...this.surveyed.keys()].sort((a, b) => rankOf(a) - rankOf(b));
    const host = hostOf(all, logged, this.options.host);
    const chosen = this.options.host === undefined ? all : this.ofHost(all, this.options.host);
    return { sources: withoutOverlaps(chosen.map((source) => withHostBoots(source, host))), host };
  }

  /** A setting for a file that is not among the inputs is probably misspelt, so it is an error. */
  checkSettings(): void {
    const { domains = {}, offsets = {} } = this.options;
    const inputs = [...this.inputs.keys()];
    const stray = Object.keys({ ...domains, ...offsets }).find((file) => !inputs.some((input) => isNamed(input, file)));
    if (stray !== undefined)
      fail({ tag: 'usage', cause: `an offset or a domain is given for ${stray}, which is not among the inputs` });
  }

  private orSkip(files: readonly Pick<Rotated, 'input'>[], work: (input: Input) => void): void {
    for (const { input } of files) {
      try {
        work(input);
      } catch (thrown) {
        this.taken.delete(input);
        this.inputs.get(input)?.(thrown);
      }
    }
  }

  private file(input: Input): void {
    const file = { input, followsGap: false, ...(this.needsDigests ? this.inImport.recognise(input) : NO_DIGEST) };
    const { digest, prefixes } = file;
    // Equal dumps in different folders are not repeats. They were taken at different moments, and nothing had changed.
    const moment = `${digest} ${resolve(dirname(input.name))}`;
    if (isKnown(file) || this.moments.has(input.isExplicit ? digest : moment))
      this.taken.set(input, { is: 'known', input, digest });
    else {
      const source = !isGuestConsole(input) && isJsonl(input) ? null : this.source([file], input.name);
      if (source === null && (isGuestConsole(input) || !(isJsonl(input) || mayBeJsonl(input)))) refuse(input);
      if (source === null)
        this.taken.set(input, { is: 'jsonl', input, digest, parts: prefixes.map((part) => part.digest) });
      if (source?.survey.hasDumps !== true || source.survey.hasHistory)
        this.inImport.add({ name: input.name, bytes: input.size, digest });
    }
    this.moments.add(digest).add(moment);
  }

  private crashDump(input: Input, { digest, console, state }: DumpSources): void {
    const isRepeat = this.inLog.has(digest) || this.moments.has(digest);
    this.taken.set(input, { is: isRepeat ? 'known' : 'source', input, digest });
    if (isRepeat) return;
    this.moments.add(digest);
    this.surveyed.set(state, () => state);
    // A ring that has nothing to read is no loss.
    this.inputs.set(console, () => undefined);
  }

  private rotated(all: readonly Rotated[]): void {
    const { log } = rotationOf((all.at(-1) as Rotated).input.name);
    const files: Candidate[] = [];
    let followsGap = false;
    for (const { input, ...file } of all) {
      followsGap ||= file.followsGap || (input.size === 0 && input.isCut);
      if (input.size === 0) continue;
      files.push({ input, followsGap, ...this.inLog.recognise(input) });
      followsGap = false;
    }
    for (const run of withKnownStarts(files)) {
      for (const file of run.filter(isKnown)) this.taken.set(file.input, { ...file, is: 'known' });
      const added = run.filter((file) => !isKnown(file));
      if (added.length === 0) continue;
      let source: Source | null;
      try {
        source = this.source(run, log, all);
      } catch (thrown) {
        flawOf(thrown);
        // The cause is in one of the files, and reading them one by one shows in which.
        this.orSkip(added, (input) => this.file(input));
        continue;
      }
      if (source === null) this.orSkip(added, refuse);
      else if (isNumberedByHand(source, log, all)) {
        this.surveyed.delete(source);
        this.orSkip(added, (input) => this.file(input));
      }
    }
    const isUsed = files.some(({ input }) => this.taken.has(input));
    this.orSkip(
      all.filter(({ input }) => input.size === 0),
      (input) =>
        isUsed && !input.isCut
          ? this.taken.set(input, { is: 'left out', input, digest: '', reason: 'it is empty' })
          : refuse(input),
    );
  }

  /** Null if nothing is recognisable. `files` are read as one text, and are all or some of the files of the stream. */
  private source(files: readonly Candidate[], name: string, stream: readonly Rotated[] = files): Source | null {
    const { domains, offsets, onProgress } = this.options;
    const domain =
      settingOf(stream, domains) ?? (basename(name).startsWith('dom0-') ? 0 : (this.options.domain ?? null));
    const offset = settingOf(stream, offsets);
    if (offset !== undefined && !(Math.abs(offset) < 1e11))
      fail({ tag: 'usage', cause: `the offset of ${name} is out of range` });
    const newest = (files.at(-1) as Candidate).input;
    const { bytes, parts: all } =
      files.length > 1 ? joined(name, files) : { bytes: newest, parts: [wholeFile(newest)] };
    const first = files.findIndex((file) => !isKnown(file));
    const parts = all.slice(first);
    const grown = files[first]?.prefixes.at(-1);
    const older = all[first - 1];
    const knownBytes = Math.max(
      older ? older.bytesBefore + older.input.size : 0,
      grown ? (all[first] as Part).bytesBefore + grown.bytes : 0,
    );
    const continues = (grown ?? files[first - 1]?.prefixes.at(-1))?.name ?? null;
    const offsetNs = offset === undefined ? null : BigInt(Math.round(offset * 1e9));
    const input = { ...newest, ...bytes };
    const sourceOf = (isWanted?: SurveyOptions['isWanted']): Source | null => {
      const whole = this.survey(input, { domain, knownBytes, isWanted, onProgress, spool: this.spool });
      if (whole === null) return null;
      const gaps = parts.slice(grown === undefined ? 0 : 1).filter(({ gap }) => gap !== null);
      const survey: Survey =
        gaps.length === 0 ? whole : { ...whole, read: (cpuKhz) => withGaps(whole.read(cpuKhz), gaps) };
      const earlier = continues !== null && survey.hasHistory ? rotationOf(continues).log : null;
      return {
        input,
        parts,
        survey,
        domain,
        offsetNs,
        continues,
        stream: earlier ?? (stream.length > 1 ? name : null),
      };
    };
    const source = sourceOf();
    if (source === null) return null;
    this.surveyed.set(source, sourceOf);
    for (const { input: file, digest } of files.slice(first))
      this.taken.set(file, { is: 'source', input: file, digest });
    return source;
  }

  /** Leaves out the sources and the lines that are not from the chosen host. */
  private ofHost(sources: readonly Source[], host: string): Source[] {
    const shareOf = sharesOf(sources, host);
    return sources.flatMap((source) => {
      const share = shareOf(source);
      if (share === 'all') return [source];
      const rest = share === 'some' ? this.surveyed.get(source)?.((machine) => mayBeHost(machine, host)) : null;
      if (rest != null) return [rest];
      this.orSkip(source.parts, (input) => {
        if (share === 'unknown')
          unread(
            input.name,
            'unreadable',
            'it names no host, and its folder has several; give it as an input of its own to read it',
          );
        this.taken.set(input, { is: 'left out', input, digest: '', reason: `it is not from ${host}` });
      });
      return [];
    });
  }

  private survey(input: Input, options: SurveyOptions): Survey | null {
    for (const importer of isGuestConsole(input) ? [guestConsole] : IMPORTERS) {
      const survey = importer.survey(input, options);
      if (survey !== null) return survey;
    }
    return null;
  }
}

/** Outputs of a command such as `xl list`, saved as NAME.1 and NAME.2, are separate moments with the oldest first. */
function isNumberedByHand({ survey }: Source, log: string, files: readonly Rotated[]): boolean {
  const hasCurrent = files.some(({ input }) => basename(input.name) === basename(log));
  return !hasCurrent && survey.hasDumps && !survey.hasHistory && !survey.formats.includes('xen-console');
}

function refuse({ name, isCut, size, isExplicit }: Input): never {
  const found = isCut
    ? 'it is cut off before anything recognisable'
    : size === 0
      ? 'it is empty'
      : 'nothing in it is recognisable';
  return unread(name, isCut ? 'cut-off' : 'not-evidence', isExplicit ? `${found}; ${EXPECTED}` : found);
}
