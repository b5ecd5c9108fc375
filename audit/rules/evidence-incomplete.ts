import type { Seq } from '../../domain/ids.js';
import type { EventOf, Logged } from '../../events/schema/event.js';
import { isUnexplainedStop } from '../common/endings.js';
import { watchLosses } from '../common/losses.js';
import type { Rule, Watcher } from '../engine/rule.js';

/** The names are part of the findings' keys. */
const CAUSES = {
  'timed out':
    'The recording reached its time limit before the scenario had finished. Find out what hung, or raise `--timeout`.',
  interrupted: 'The recording was interrupted before it had finished. Record it again.',
  'dom0 stopped':
    'dom0 halted, powered off or rebooted before the scenario had finished. Let the scenario exit instead.',
  'machine stopped':
    'The machine stopped before the scenario had finished, and the log does not say whether Xen crashed, dom0 crashed or QEMU failed. Record it again, and read what `record` prints.',
  'no end': 'The recording has no end: the recorder was killed or is still running, or the log was cut off.',
} as const;

function causeOf(end: EventOf<'end'>): keyof typeof CAUSES | null {
  if (end.ending === 'timed-out') return 'timed out';
  if (end.ending === 'interrupted') return 'interrupted';
  if (end.ending === 'failed' && end.dom0 === 'stopped') return 'dom0 stopped';
  return isUnexplainedStop(end) ? 'machine stopped' : null;
}

export const evidenceIncomplete: Rule = {
  id: 'evidence.incomplete',
  severity: 'warning',
  statement: 'The evidence should be whole: every file read to its end, no events lost, and a recording finished.',
  topic: 'hypervisor',
  needs: 'a recording (xenledger record)',
  watch(_, report) {
    /** The source of a recording whose end is still to come. */
    let recording: Seq | null = null;
    const cutShort = (name: keyof typeof CAUSES, from: Seq): void => {
      const message = `${CAUSES[name]} The audit covers only what happened up to then.`;
      report.finding({ cause: { name }, domain: null, message, from });
    };
    // A slice or a witness has events that the recorder did not write, and it leaves out the end on purpose.
    const noticeSlice = ({ source }: Logged): void => {
      if (source !== recording) recording = null;
    };
    const endings: Watcher = {
      after: {
        source({ format, seq }) {
          if (format === 'recording') recording = seq;
        },
        start: noticeSlice,
        change: noticeSlice,
        mark: noticeSlice,
        end(end) {
          recording = null;
          report.checked();
          const cause = causeOf(end);
          if (cause !== null) cutShort(cause, end.seq);
        },
      },
      finish(isEndOfLog) {
        if (isEndOfLog && recording !== null) cutShort('no end', recording);
      },
    };
    return [endings, watchLosses(report)];
  },
};
