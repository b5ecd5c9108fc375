/** `xl list`, with or without the columns that its options add. */
import type { DomId } from '../../../../domain/ids.js';
import { SHUTDOWN_REASONS } from '../../../../domain/lifecycle.js';
import { UNSEEN_DOMAIN, type SeenDomain } from '../../../../events/schema/observations.js';
import type { LineOutcome } from '../../../evidence.js';
import type { LineReader, ReaderContext, TextFormat, TextLine } from '../format.js';
import { phraseFieldsOf, fitOf, phrase, type PhraseFields } from '../phrase.js';
import { PendingObservation } from '../pending-observation.js';

const HEADING = phrase(/Name ID Mem VCPUs State Time\(s\).*/);
/** `-c` prints a long name of a CPU pool right after the time, with no space. */
const ROW = phrase(
  /(?<name>\S(?:.{0,254}?\S)??) (?<domain>\d+) (?<mib>\d+) (?<vcpus>\d+) [r-][b-][p-](?<shutdown>[s-])(?<reason>[-rscwS?])(?<dying>[d-]) \d+\.\d(?:\s+(?<claimed>\d+)|.*)/,
);
/** A name may be any text, so the start of a row is recognised only by the name's padding and the numbers after it. */
const ROW_START = /^(?!\(XEN\)|\[)\S.{0,255}\s{3}\d+(?:\s+\d+){0,2}(?:\s+[-rbpscwSd?]{1,6}(?:\s+\d+\.?)?)?$/;

const STATE = /\s[r-][b-][p-][s-]\S\S\s/;

/** After this many other lines in a row, a list has ended. */
const MAX_OTHER_LINES = 64;

/** The letter of each shutdown reason, in their order. */
const REASON_LETTERS = '-rscwS';

/** `hasClaims` says that the last column is that of `xl claims`. */
function domainOf(row: PhraseFields, hasClaims: boolean): SeenDomain | null {
  const [id, name] = [row.domain(), row.text('name')];
  if (id === null) return null;
  const dying = row.text('dying') === 'd';
  const shutDown = row.text('shutdown') === 's';
  const stage = dying ? 'dying' : shutDown ? 'shutdown' : null;
  const reason = shutDown ? SHUTDOWN_REASONS[REASON_LETTERS.indexOf(row.text('reason') ?? '?')] : undefined;
  const seen = { name: name === '(null)' ? null : name, mib: row.count('mib'), shutdownReason: reason ?? null };
  const figures = { vcpus: row.count('vcpus'), claimedMib: hasClaims ? row.count('claimed') : null };
  return { ...UNSEEN_DOMAIN, id, stage, alive: stage === null ? true : null, ...seen, ...figures };
}

/** Whether the command names a domain, or sends the list through a filter. */
function selects(command: TextLine['command']): boolean {
  const after = /\bx[lm]\s+(?:-\S+\s+)*li(?:st?)?\b([^;&>#]*)/.exec(command?.text ?? '')?.[1] ?? '';
  return after.split(/\s+/).some((word) => word !== '' && !word.startsWith('-'));
}

interface List {
  readonly observation: PendingObservation;
  readonly command: TextLine['command'];
  readonly domains: Map<DomId, SeenDomain>;
  readonly headed: boolean;
  readonly hasClaims: boolean;
  /** How many other lines have come since its last row. */
  otherLines: number;
  /** A row could not be read, so a domain may be missing. */
  lacksRow: boolean;
}

class ListReader implements LineReader {
  private list: List | null = null;

  constructor(private readonly context: ReaderContext) {}

  read(line: TextLine): LineOutcome | null {
    const text = line.text.trim();
    if (this.list?.command !== line.command) this.close(false);
    if (HEADING.whole.test(text)) {
      this.close(false);
      this.begin(line, true);
      return 'understood';
    }
    const row = STATE.test(text) ? phraseFieldsOf(ROW, text, false) : null;
    const domain = row === null ? null : domainOf(row, this.list?.hasClaims === true && !line.unterminated);
    if (domain === null) return this.readOther(line, text);
    if (this.list?.domains.has(domain.id) === true) this.close(false);
    const list = this.list ?? this.begin(line, false);
    list.observation.reach(line.number);
    list.domains.set(domain.id, domain);
    list.otherLines = 0;
    if (line.unterminated) this.close(true);
    return 'understood';
  }

  finish(cut: boolean): void {
    this.close(cut && this.list?.otherLines === 0);
  }

  private close(breaksOff: boolean): void {
    if (this.list === null) return;
    const cut = breaksOff || this.list.lacksRow;
    const { observation, command, headed } = this.list;
    const domains = [...this.list.domains.values()];
    this.list = null;
    const allDomains = headed && !cut && domains[0]?.id === 0 && !selects(command);
    observation.settle({ domains, allDomains }, !cut && domains.length > 0);
  }

  private begin({ number, text, stamp, command }: TextLine, headed: boolean): List {
    const observation = new PendingObservation(this.context, 'xl-list', number, stamp);
    this.list = {
      observation,
      command,
      domains: new Map(),
      headed,
      hasClaims: headed && /\sClaimed\b/.test(text),
      otherLines: 0,
      lacksRow: false,
    };
    return this.list;
  }

  /** It may be what is left of a row, or a message that came between two rows on a serial console. */
  private readOther(line: TextLine, text: string): LineOutcome | null {
    if (this.list === null) return null;
    const isNext = this.list.otherLines++ === 0;
    const isRow = ROW_START.test(text);
    if (!isRow && STATE.test(`${text} `) && !line.unterminated) {
      this.list.lacksRow = true;
      return { skipped: 'a row of xl list that cannot be read' };
    }
    if (isRow || (isNext && line.unterminated)) this.close(true);
    else if (this.list.otherLines > MAX_OTHER_LINES) this.close(false);
    return isNext && isRow ? { skipped: 'cut short' } : null;
  }
}

export const xlList: TextFormat = {
  name: 'xl-list',
  expected: 'the output of `xl list`, headed "Name ID Mem VCPUs State Time(s)"',
  fit(line) {
    const text = line.trim();
    if (STATE.test(text) && ROW.whole.test(text)) return 'whole';
    return fitOf([HEADING], text) ?? (ROW_START.test(text) ? 'start' : null);
  },
  signs: { blockLines: [HEADING.whole], dashedRow: /\s[r-][b-][p-][s-]\S\S(?:\s|$)/ },
  open: (context) => new ListReader(context),
};
