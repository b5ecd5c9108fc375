import { MAX_HOST_FRAMES } from '../../domain/frames.js';
import { isGuestId, type Seq } from '../../domain/ids.js';
import { explainMessage, type Explanation } from '../../domain/messages/explain.js';
import { describeCountInfo, describeTypeInfo } from '../../domain/page-info.js';
import { frameRange, listed } from '../../domain/words.js';
import { describeCrash, type XenCrash } from '../../events/schema/crashes.js';
import type { EventOf } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import { domainName } from '../../queries/describe/names.js';
import { isUnexplainedStop, quoteConsole } from '../common/endings.js';
import type { FindingDraft, Rule } from '../engine/rule.js';

/** What the allocator found wrong with the frame that it printed, by the function that checks it. */
const CHECKS: Readonly<Record<string, string>> = {
  alloc_heap_pages: 'was on a free list, but its count_info was not that of a plain free frame',
  free_heap_pages: 'was being freed, but was not in use, so it may have been freed twice',
  mark_page_free: 'was being freed, but was not in use, so it may have been freed twice',
  free_domheap_pages: 'was being freed while its type count was not zero',
};

const REPORT_IT =
  "This is a bug in Xen, or damage to its memory. Try the latest release of Xen's branch, and report it with the whole console log.";
const WHOLE_REPORT = 'the serial console, from well before the crash to the end of the call trace';

interface Printed {
  readonly crash: XenCrash;
  readonly explanation: Explanation | null;
  readonly running: string;
  readonly evidence: Seq[];
}

function describeFrame(host: Host, crash: XenCrash): string {
  const { mfn, countInfo, typeInfo, architecture } = crash;
  if (mfn === null) return '';
  if (countInfo === null) return ` It named ${frameRange(mfn)}.`;
  const build = { version: crash.version ?? host.machine.version, architecture };
  const check = Object.entries(CHECKS).find(([name]) => name === crash.function)?.[1];
  const count = describeCountInfo(countInfo, build);
  const isOnFreeList = crash.function !== 'free_domheap_pages' && crash.cause === 'bug';
  const type = typeInfo === null ? '' : `, and type_info ${describeTypeInfo(typeInfo, build, isOnFreeList)}`;
  const named =
    check === undefined ? `It named ${frameRange(mfn)}, which had` : `The ${frameRange(mfn)} ${check}. It had`;
  return ` ${named} count_info ${count}${type}.`;
}

function explainEnd(host: Host, crash: XenCrash, { call, console }: EventOf<'end'>): string {
  const name = [call?.name, call?.op].filter((part) => part != null).join(' ');
  const during = call === null ? '' : ` The hypercall ${name} of ${domainName(host, call.domain)} never returned.`;
  const printed = console.length > 0 ? quoteConsole(console) : " Xen's console has the cause and the place.";
  return `${describeCrash(crash)}.${describeFrame(host, crash)}${during}${printed}`;
}

function explainPrinted(
  host: Host,
  { crash, explanation, running }: Printed,
): Pick<FindingDraft, 'message' | 'collect'> {
  const { cause, callers, version, architecture } = crash;
  const isBug = cause === 'bug' || cause === 'assertion';
  const sentences = [
    `${describeCrash(crash)}.${describeFrame(host, crash)}`,
    callers.length === 0 ? null : `The call trace goes on with ${listed(callers)}.`,
    running,
    version === null ? null : `This was Xen ${version}${architecture === null ? '' : ` on ${architecture}`}.`,
    explanation?.meaning,
    explanation?.advice ?? (isBug ? REPORT_IT : null),
  ];
  const isFragment = cause === 'panic' ? explanation === null : cause !== 'crash-kernel' && crash.function === null;
  const collect = explanation?.collect.length ? explanation.collect : isFragment ? [WHOLE_REPORT] : [];
  return { message: sentences.filter(Boolean).join(' '), collect };
}

/** The parts of a finding that do not depend on where the crash was seen. */
function draftOf(crash: XenCrash, seq: Seq, kind: string | null = null): Omit<FindingDraft, 'message'> {
  const { function: name, file, line, mfn } = crash;
  // A line number would change the key with every edit of Xen's source.
  const place = name ?? file;
  return {
    cause: { name: kind ?? `${crash.cause ?? 'panic'}${place === null ? '' : ` in ${place}`}` },
    domain: null,
    moreFrames: mfn !== null && mfn < MAX_HOST_FRAMES ? [[Number(mfn), 1]] : [],
    // The console gives this site, so it has no id among the sites of the effects.
    origin: { seq, site: name === null ? null : { function: name, file, line }, command: null },
  };
}

export const xenCrashed: Rule = {
  id: 'xen.crashed',
  severity: 'error',
  statement: 'Xen must not panic, hit a BUG or fail an assertion.',
  topic: 'hypervisor',
  needs: "Xen's serial console, or a recording (xenledger record), which shows how the machine stopped",
  watch(host, report) {
    /** By Xen's own words. A bug report often quotes one line of a crash, and later the whole of it. */
    const printed = new Map<string, Printed & { readonly entry: string | null }>();
    return {
      after: {
        'xen-crashed'({ crash }, { seq, message, values }) {
          report.checked();
          const key = JSON.stringify([
            crash.cause,
            crash.detail,
            crash.line ?? crash.function,
            crash.line && crash.file,
          ]);
          const earlier = printed.get(key);
          const evidence = earlier?.evidence ?? [];
          evidence.push(seq);
          if (earlier !== undefined && (earlier.crash.function !== null || crash.function === null)) return;
          const name = crash.domain !== null && isGuestId(crash.domain) ? domainName(host, crash.domain) : null;
          const explanation = explainMessage(message, values, { domain: 'the domain', caller: name ?? 'a domain' });
          const running = name === null ? '' : `The CPU was running vCPU ${String(crash.vcpu ?? 0)} of ${name}.`;
          printed.set(key, { crash, explanation, running, evidence, entry: message });
        },
        end(end) {
          if (isUnexplainedStop(end)) return report.undecided('The log does not say whether Xen or dom0 crashed.');
          report.checked();
          const { crash, during, seq } = end;
          if (crash === null) return;
          report.finding({ ...draftOf(crash, during ?? seq), message: explainEnd(host, crash, end), evidence: [seq] });
        },
      },
      finish() {
        for (const found of printed.values()) {
          const { crash, evidence, entry } = found;
          const [from = 0] = evidence;
          const kind = crash.cause === 'panic' ? entry : null;
          report.finding({
            ...draftOf(crash, from, kind),
            ...explainPrinted(host, found),
            from,
            evidence,
            count: evidence.length,
          });
        }
      },
    };
  },
};
