import { MAX_HOST_FRAMES } from '../../domain/frames.js';
import { frameRange } from '../../domain/words.js';
import { describeCrash, type XenCrash } from '../../events/schema/crashes.js';
import type { EventOf } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import { domainName } from '../../queries/describe/names.js';
import { isUnexplainedStop, quoteConsole } from '../common/endings.js';
import type { Rule } from '../engine/rule.js';

function explain(host: Host, crash: XenCrash, { call, console }: EventOf<'end'>): string {
  const frame = crash.mfn === null ? '' : ` It named ${frameRange(crash.mfn)}.`;
  const name = [call?.name, call?.op].filter((part) => part != null).join(' ');
  const during = call === null ? '' : ` The hypercall ${name} of ${domainName(host, call.domain)} never returned.`;
  const printed = console.length > 0 ? quoteConsole(console) : " Xen's console has the cause and the place.";
  return `${describeCrash(crash)}.${frame}${during}${printed}`;
}

export const xenCrashed: Rule = {
  id: 'xen.crashed',
  severity: 'error',
  statement: 'Xen must not panic, hit a BUG or fail an assertion.',
  topic: 'hypervisor',
  needs: 'a recording (xenledger record), which shows how the machine stopped',
  watch: (host, report) => ({
    after: {
      end(end) {
        if (isUnexplainedStop(end)) return report.undecided('The log does not say whether Xen or dom0 crashed.');
        report.checked();
        const { crash, during } = end;
        if (crash === null) return;
        const { function: name, file, line, mfn } = crash;
        // A line number would change the key with every edit of Xen's source.
        const place = name ?? file;
        report.finding({
          cause: { name: `${crash.cause ?? 'panic'}${place === null ? '' : ` in ${place}`}` },
          domain: null,
          message: explain(host, crash, end),
          evidence: [end.seq],
          moreFrames: mfn !== null && mfn < MAX_HOST_FRAMES ? [[Number(mfn), 1]] : [],
          // The console gives this site, so it has no id among the sites of the effects.
          origin: {
            seq: during ?? end.seq,
            site: name === null ? null : { function: name, file, line },
            command: null,
          },
        });
      },
    },
  }),
};
