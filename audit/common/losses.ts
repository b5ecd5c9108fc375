/** Reports the files that an import did not read whole, and the gaps in those that it read. */
import type { Seq } from '../../domain/ids.js';
import { counted, listed, number } from '../../domain/words.js';
import { FOLDER_FORMAT, type Loss, type Unread } from '../../events/schema/event.js';
import type { Report, Watcher } from '../engine/rule.js';

/** For each kind of loss, this many files get a finding of their own. The others share one. */
const MAX_FINDINGS = 20;
const MAX_NAMES = 7;

/** The names of the losses are part of the findings' keys. A routine loss is a note. */
const MEANINGS: Readonly<Record<Loss, { readonly routine: boolean; readonly advice: string }>> = {
  'not-evidence': { routine: true, advice: '`xenledger info` lists them.' },
  unreadable: { routine: false, advice: 'The audit does not cover what it holds.' },
  'cut-off': { routine: false, advice: 'The audit covers only what could be read. Get a whole copy.' },
  damaged: {
    routine: false,
    advice: 'The audit covers only what could be read, and that may be wrong. Get a new copy.',
  },
  'lost-events': { routine: false, advice: 'The audit does not cover those events.' },
  'rate-limit': { routine: true, advice: 'The audit does not cover those messages.' },
  'not-collected': { routine: true, advice: 'The audit covers the rest.' },
  partial: { routine: true, advice: 'The audit covers the rest.' },
};

type Entry = Unread & { readonly seq: Seq };

const sumOf = (entries: readonly Entry[]): number => entries.reduce((sum, { count }) => sum + count, 0);

function reportTogether(report: Report, loss: Loss, entries: readonly Entry[]): void {
  const [first] = entries;
  if (first === undefined) return;
  const { routine, advice } = MEANINGS[loss];
  const count = sumOf(entries);
  const shown = entries.slice(0, MAX_NAMES).map(({ name }) => name);
  const names = listed(count > shown.length ? [...shown, `${number(count - shown.length)} more`] : shown);
  const what =
    loss === 'not-evidence'
      ? `found no evidence in ${counted(count, 'file')}`
      : `could not read all of ${counted(count, 'more file')}`;
  const message = `The import ${what}: ${names}. ${advice}`;
  report.finding({ cause: { name: loss }, domain: null, message, from: first.seq, routine, count });
}

function reportOne(report: Report, { name, loss, reason, seq, count }: Entry, what: string): void {
  const { routine, advice } = MEANINGS[loss];
  const message = `${name} ${what}: ${reason}. ${advice}`;
  report.finding({ cause: { name: loss, source: name }, domain: null, message, from: seq, routine, count });
}

export function watchLosses(report: Report): Watcher {
  const names = new Map<Seq | null, string>();
  const files = new Map<Loss, Entry[]>();
  const gaps = new Map<string, Entry>();

  /** A file that is cut off or damaged also has a gap. */
  function isExplained({ name, loss }: Entry): boolean {
    if (loss !== 'cut-off' && loss !== 'partial') return false;
    const broken = [...(files.get('cut-off') ?? []), ...(files.get('damaged') ?? [])];
    return broken.some((file) => file.name === name);
  }

  return {
    after: {
      source({ seq, name, format, skipped, unread }) {
        names.set(seq, name);
        for (const file of unread) {
          const same = files.get(file.loss) ?? [];
          files.set(file.loss, same);
          same.push({ ...file, seq });
        }
        if (format !== FOLDER_FORMAT || unread.length > 0 || skipped.length === 0) return;
        // Release 1 did not record the kind of a loss, so this may be harmless.
        const reasons = listed(skipped.map(({ reason }) => reason));
        const message = `The import skipped ${counted(skipped.length, 'file')}: ${reasons}. Import ${name} into a new log to see whether that matters.`;
        report.finding({ cause: { name: 'skipped' }, domain: null, message, routine: true, count: skipped.length });
      },
      gap({ seq, source, loss, reason }) {
        if (loss === null) return;
        const name = names.get(source) ?? 'The log';
        const key = `${loss} ${name}`;
        const first = gaps.get(key) ?? { name, loss, reason, seq, count: 0 };
        gaps.set(key, { ...first, count: first.count + 1 });
      },
    },
    finish() {
      for (const [loss, entries] of files) {
        if (loss === 'not-evidence') reportTogether(report, loss, entries);
        else {
          for (const entry of entries.slice(0, MAX_FINDINGS)) reportOne(report, entry, 'could not be read whole');
          reportTogether(report, loss, entries.slice(MAX_FINDINGS));
        }
      }
      for (const gap of gaps.values()) if (!isExplained(gap)) reportOne(report, gap, 'has a gap');
    },
  };
}
