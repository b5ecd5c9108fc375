/** Detects the kind of each file, and how much of it the log already has. */
import { basename, dirname, resolve } from 'node:path';
import { guestOfLog } from '../../../domain/guest-logs.js';
import type { DomId } from '../../../domain/ids.js';
import { fail } from '../../../domain/problem.js';
import type { ProgressOption } from '../../../domain/progress.js';
import type { Imported } from '../../../events/log/log.js';
import type { Importer, Survey } from '../input/importer.js';
import { digestsOf, type Input } from '../input/input.js';
import { unread } from '../input/unread.js';
import { STANDARD_INPUT } from '../input/walk.js';
import type { Source } from '../merge/source.js';
import { binaryJournal } from './journal.js';
import { isJsonl, JSONL_EXPECTED, mayBeJsonl } from './jsonl.js';
import { guestConsole, textImporter } from './text.js';
import { xentrace } from './xentrace.js';

/** A file goes to the first importer that recognises it. */
const IMPORTERS: readonly Importer[] = [binaryJournal, xentrace, textImporter];

export const EXPECTED = `expected one of these:${[JSONL_EXPECTED, ...IMPORTERS.flatMap(({ expected }) => expected)]
  .map((form) => `\n  - ${form}`)
  .join('')}`;

/** Each key is a file's path, or the end of that path. */
export interface SourceOptions extends ProgressOption {
  /** The domain that wrote the kernel logs, unless `domains` or a name like dom0-dmesg.txt gives another. */
  readonly domain?: DomId;
  readonly domains?: Readonly<Record<string, DomId>>;
  /** Seconds to add to a file's times, to put them on the clock of the files that have no offset. */
  readonly offsets?: Readonly<Record<string, number>>;
}

export type IntakeEntry = { readonly input: Input; readonly digest: string } & (
  | { readonly is: 'known' }
  | { readonly is: 'jsonl'; readonly parts: readonly string[] }
  | { readonly is: 'source'; readonly source: Source }
);

function isNamed({ name }: Input, file: string): boolean {
  return file === '-' ? name === STANDARD_INPUT : resolve(name) === resolve(file) || name.endsWith(`/${file}`);
}

function settingOf<A>(input: Input, settings: Readonly<Record<string, A>> = {}): A | undefined {
  return Object.entries(settings).findLast(([file]) => isNamed(input, file))?.[1];
}

const isGuestConsole = ({ name }: Input): boolean => guestOfLog(name) !== null;

const isDumpsAlone = (entry: IntakeEntry): boolean =>
  entry.is === 'source' && entry.source.survey.hasDumps && !entry.source.survey.hasHistory;

export class Intake {
  readonly entries: IntakeEntry[] = [];

  constructor(
    private readonly imported: readonly Imported[],
    private readonly options: SourceOptions,
  ) {}

  /** Fails if the file is of no known kind. */
  add(input: Input): void {
    const earlier = this.entries.filter((entry) => entry.is !== 'known' && !isDumpsAlone(entry));
    const known = [
      ...this.imported,
      ...earlier.map(({ input: { name, size }, digest }) => ({ name, bytes: size, digest })),
    ];
    const candidates = known.filter(({ bytes }) => bytes <= input.size).sort((a, b) => a.bytes - b.bytes);
    const digests = digestsOf(input, [...candidates.map(({ bytes }) => bytes), input.size]);
    const digest = digests.get(input.size) ?? '';
    const parts = candidates.filter((part) => digests.get(part.bytes) === part.digest);
    const last = parts.at(-1);
    if (last?.digest === digest || this.repeatsDump(input, digest)) this.entries.push({ is: 'known', input, digest });
    else {
      const source = !isGuestConsole(input) && isJsonl(input) ? null : this.source(input, last);
      if (source === null) this.entries.push({ is: 'jsonl', input, digest, parts: parts.map((part) => part.digest) });
      else this.entries.push({ is: 'source', input, digest, source });
    }
  }

  /** A setting for a file that is not among the inputs is probably misspelt, so it is an error. */
  checkSettings(): void {
    const { domains = {}, offsets = {} } = this.options;
    const stray = Object.keys({ ...domains, ...offsets }).find(
      (file) => !this.entries.some(({ input }) => isNamed(input, file)),
    );
    if (stray !== undefined)
      fail({ tag: 'usage', cause: `an offset or a domain is given for ${stray}, which is not among the inputs` });
  }

  /**
   * Equal dumps in different folders are not repeats. They were taken at different moments, and nothing had changed.
   */
  private repeatsDump(input: Input, digest: string): boolean {
    const isSameMoment = ({ name }: Input): boolean =>
      input.isExplicit || resolve(dirname(name)) === resolve(dirname(input.name));
    return this.entries.some((entry) => entry.digest === digest && isSameMoment(entry.input));
  }

  /** Null if the file is to be read as JSON Lines after all. */
  private source(input: Input, part: Pick<Imported, 'name' | 'bytes'> | undefined): Source | null {
    const { domains, offsets } = this.options;
    const domain =
      settingOf(input, domains) ?? (basename(input.name).startsWith('dom0-') ? 0 : (this.options.domain ?? null));
    const offset = settingOf(input, offsets);
    if (offset !== undefined && !(Math.abs(offset) < 1e11))
      fail({ tag: 'usage', cause: `the offset of ${input.name} is out of range` });
    const survey = this.survey(input, domain, part?.bytes ?? 0);
    const offsetNs = offset === undefined ? null : BigInt(Math.round(offset * 1e9));
    return survey && { input, survey, domain, offsetNs, continues: part?.name ?? null };
  }

  private survey(input: Input, domain: DomId | null, knownBytes: number): Survey | null {
    for (const importer of isGuestConsole(input) ? [guestConsole] : IMPORTERS) {
      const survey = importer.survey(input, { domain, knownBytes, onProgress: this.options.onProgress });
      if (survey !== null) return survey;
    }
    if (!isGuestConsole(input) && mayBeJsonl(input)) return null;
    const found = input.isCut
      ? 'it is cut off before anything recognisable'
      : input.size === 0
        ? 'it is empty'
        : 'nothing in it is recognisable';
    return unread(
      input.name,
      input.isCut ? 'cut-off' : 'not-evidence',
      input.isExplicit ? `${found}; ${EXPECTED}` : found,
    );
  }
}
