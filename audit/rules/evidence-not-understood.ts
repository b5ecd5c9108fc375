import type { DomId, Seq } from '../../domain/ids.js';
import { SPEAKER_NAMES } from '../../domain/messages/speakers.js';
import { counted } from '../../domain/words.js';
import { NOT_UNDERSTOOD } from '../../events/schema/notices.js';
import type { Rule } from '../engine/rule.js';

const MAX_QUOTED = 5;
const MAX_QUOTED_CHARACTERS = 240;

function quoted(text: string): string {
  const characters = Array.from(text);
  return `"${characters.length > MAX_QUOTED_CHARACTERS ? `${characters.slice(0, MAX_QUOTED_CHARACTERS).join('')}…` : text}"`;
}

function describe(quotations: readonly string[], lines: number): string {
  const others = lines - quotations.length;
  const opening = lines === 1 ? '1 line looks' : `${counted(lines, 'line')} look`;
  const rest =
    others === 0
      ? ''
      : ' Repeats are not quoted, and `xenledger events --kind notice` lists any further lines that were kept.';
  return `${opening} like trouble, and xenledger cannot explain ${lines === 1 ? 'it' : 'them'}. ${quotations.join(' ')}${rest}`;
}

export const evidenceNotUnderstood: Rule = {
  id: 'evidence.not-understood',
  severity: 'warning',
  statement: 'A line from Xen, its toolstack or a Xen driver that looks like trouble should be a known message.',
  topic: 'hypervisor',
  needs: "Xen's console, a kernel log or the log of a toolstack",
  watch(_, report) {
    const quotations = new Map<string, Seq>();
    const domains = new Set<DomId | null>();
    /** A source counts all its lines of this kind, but has an event only for the first of each shape. */
    const lines = new Map<Seq | null, { counted: number; logged: number }>();
    return {
      after: {
        source({ seq, skipped }) {
          lines.set(seq, { counted: skipped.find(({ reason }) => reason === NOT_UNDERSTOOD)?.count ?? 0, logged: 0 });
        },
        notice({ notice, speaker, text, seq, source }) {
          report.checked();
          if (notice.type !== 'not-understood') return;
          const ofSource = lines.get(source) ?? { counted: 0, logged: 0 };
          lines.set(source, { ...ofSource, logged: ofSource.logged + 1 });
          domains.add(notice.domain);
          const quotation = `${SPEAKER_NAMES[speaker]}: ${quoted(text)}.`;
          if (quotations.size < MAX_QUOTED && !quotations.has(quotation)) quotations.set(quotation, seq);
        },
      },
      finish() {
        if (quotations.size === 0) return;
        const total = [...lines.values()].reduce((sum, one) => sum + Math.max(one.counted, one.logged), 0);
        const evidence = [...quotations.values()];
        const [domain = null] = domains.size === 1 ? domains : [];
        const message = describe([...quotations.keys()], total);
        report.undecided('Some lines look like trouble and were not understood. Read them in the log.');
        report.finding({ cause: { name: 'lines' }, domain, message, evidence, from: evidence[0], routine: true });
      },
    };
  },
};
