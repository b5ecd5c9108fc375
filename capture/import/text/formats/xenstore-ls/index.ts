/** What `xenstore-ls` prints: indented names or, with `-f`, whole paths; with `-p`, permissions too. */
import { viaOf } from '../../../../../events/schema/dumps.js';
import { NOTHING_SEEN } from '../../../../../events/schema/observations.js';
import type { Evidence, LineOutcome } from '../../../../evidence.js';
import { atLine, gapEvent } from '../../../../xenstore/draft.js';
import { splitListedLine, splitListingCommand, splitUnreadLine, type ListedLine } from './line.js';
import { backendsIn, LOCATING_NAMES } from './outline.js';
import { StoreListing } from './listing.js';
import type { LineReader, ReaderContext, TextFormat, TextLine } from '../../format.js';

const ERROR_LINE = /^\s*(?:xenstore(?:-ls)?:(?: |$)|could not access permissions for )/;
const BROKEN_LINE = /^ *[\w@/-]+ =(?: "(?:[^"]|"(?=[^ ]))*(?:"[ .]*\([\w,]*)?)?$/;
/** A line that is shorter than this was not wrapped, so the next one follows at once. */
const MIN_WRAPPED_COLUMNS = 40;
const UNPLACED = 'a node, with nothing so far to tell its place in the tree (xenstore-ls -f prints whole paths)';

interface ListingRun {
  readonly listing: StoreListing;
  readonly command: TextLine['command'];
  readonly place: number;
  /** Its event, which is emitted at the first line that shows there will be one. */
  evidence: Evidence | null;
}

function fit(text: string): 'whole' | 'start' | null {
  if (ERROR_LINE.test(text)) return 'whole';
  const line = splitListedLine(text);
  // Dots lead to the permissions.
  if (line !== null) return line.permissions === null && /\.\s*$/.test(text) ? 'start' : 'whole';
  return BROKEN_LINE.test(text) ? 'start' : null;
}

class ListingReader implements LineReader {
  /** All are kept until the end, because a frontend in one fragment may give the path of a backend in another. */
  private runs: ListingRun[] = [];
  private open: ListingRun | null = null;
  private previous: TextLine | null = null;
  /** The command whose output has had an omission. */
  private interrupted: TextLine['command'] = null;

  constructor(private readonly context: ReaderContext) {}

  read(text: TextLine): LineOutcome | null {
    if (this.open !== null && text.command !== this.open.command) {
      this.open.listing.prompted = true;
      this.open = null;
    }
    if (this.startsParagraph(text)) this.open = null;
    this.previous = text;
    if (ERROR_LINE.test(text.text)) return this.breakOff('an error of xenstore-ls');
    const line = splitListedLine(text.text) ?? (this.open === null ? null : splitUnreadLine(text.text));
    if (line === null)
      return this.open !== null && (BROKEN_LINE.test(text.text) || text.unterminated) ? this.readBroken(text) : null;
    if (line.name.includes('/') && !line.name.startsWith('/')) return { skipped: 'a node with a relative path' };
    // If a line had no room for the value, its name may be cut short too.
    if (line.partial && line.value === '') return this.breakOff('a node whose name may be cut short');
    const run = this.place(line, text);
    if (line.value === null) run.listing.broken = true;
    const { hasWholePaths, commandRoot, command } = run.listing;
    const telling = LOCATING_NAMES.test(line.name) && command?.filtered !== true;
    if (run.evidence === null && (hasWholePaths || commandRoot !== null || telling)) {
      const event = gapEvent(run.place, 'excerpt', 'a fragment of xenstore-ls does not tell its place in the tree');
      run.evidence = { event, settled: false, stamp: text.stamp };
      this.context.emit(run.evidence);
    }
    return run.evidence === null ? { skipped: UNPLACED } : 'understood';
  }

  finish(cut: boolean): void {
    if (cut && this.open !== null) {
      this.open.listing.broken = true;
      this.interrupted = this.open.command;
    }
    const backends = backendsIn(this.runs.map(({ listing }) => listing.outline));
    for (const run of this.runs) this.settle(run, backends);
    [this.runs, this.open] = [[], null];
  }

  /** Indented names after a blank line may come from anywhere, unless a shell command shows that they belong here. */
  private startsParagraph({ number }: TextLine): boolean {
    const { open, previous } = this;
    if (open === null || previous === null || open.listing.hasWholePaths || open.listing.command !== null) return false;
    return previous.text.length < MIN_WRAPPED_COLUMNS && number > previous.number + 1;
  }

  private readBroken({ text }: TextLine): LineOutcome | null {
    return /^ *[\w@/-]+(?: =.*| )?$/.test(text) ? this.breakOff('a line of xenstore-ls that is cut short') : null;
  }

  private breakOff(reason: string): LineOutcome {
    if (this.open !== null) this.open.listing.broken = true;
    return { skipped: reason };
  }

  private place(line: ListedLine, { command, number }: TextLine): ListingRun {
    const outcome = this.open?.listing.add(line);
    if (this.open !== null && outcome === 'added') return this.open;
    const listing = new StoreListing(line, command && splitListingCommand(command.text));
    listing.add(line);
    listing.adrift = outcome === 'repeated';
    if (this.open !== null && outcome === 'repeated') this.open.listing.adrift = true;
    // One command prints one run, unless lines were left out.
    if (listing.command !== null && (this.open !== null || command === this.interrupted)) {
      for (const each of [listing, this.open?.listing ?? listing]) each.broken = true;
    }
    this.open = { listing, command, place: number, evidence: null };
    this.runs.push(this.open);
    return this.open;
  }

  private settle({ listing, evidence, place }: ListingRun, backends: ReadonlyMap<string, string>): void {
    if (evidence === null) return;
    const shown = listing.resolve(backends);
    if (shown !== null) {
      evidence.event = {
        kind: 'observation',
        ...atLine(place),
        ...NOTHING_SEEN,
        via: viaOf('xenstore-ls'),
        store: shown.store,
      };
    }
    evidence.settled = true;
    if (shown?.cut !== true) return;
    const event = gapEvent(place, 'excerpt', 'a listing of xenstore-ls is not whole');
    this.context.emit({ event, settled: true, stamp: evidence.stamp });
  }
}

export const xenstoreLs: TextFormat = {
  name: 'xenstore-ls',
  expected: 'the output of xenstore-ls, best with -f -p: /local/domain/1/name = "web"   (n0,r1)',
  fit,
  signs: { blockLines: [ERROR_LINE, /^[\w@/-]+(?: =(?: "|$)|:$)/] },
  open: (context) => new ListingReader(context),
};
