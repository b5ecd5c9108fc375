/** Writes the message for one incident: the crash if there is one, the cause, what followed, and what to do. */
import type { DomId } from '../../domain/ids.js';
import { explainMessage, messageFields, type Explanation } from '../../domain/messages/explain.js';
import { errnoName } from '../../domain/errors.js';
import { capitalised } from '../../domain/words.js';
import type { Host } from '../../projections/host.js';
import { domainById, domainName } from '../../queries/describe/names.js';
import type { Incident } from './group.js';
import { CRASH_PLACE, isDomainCrash } from './links.js';
import { distanceBetween, NEIGHBOURS } from './moments.js';
import { isKernel, valueOf, type Run } from './runs.js';

export interface Story {
  readonly message: string;
  readonly collect: readonly string[];
  /** The runs of the incident, and any others that the message refers to. */
  readonly cited: readonly Run[];
}

/** A message describes the context from this many programs. All lines are cited. */
const MAX_CONTEXT = 2;
const MAX_COLLECTED = 2;
const XEN_CONSOLE = '`xl dmesg`';

/** The domain of a kernel's line is the one that logged it, which its neighbours do not show. */
export const domainOf = (run: Run, incident: Incident): DomId | null => (isKernel(run) ? run.domain : incident.domain);

function nameIn(host: Host, incident: Incident, run: Run): string {
  const domain = domainOf(run, incident);
  if (domain === null) return isKernel(run) ? 'the domain that logged this' : 'the domain';
  const name = incident.runs.find((other) => other.name !== null)?.name ?? null;
  return name === null || domain === 0 ? domainName(host, domain) : `${domainById(domain)} (${name})`;
}

function explain(host: Host, incident: Incident, run: Run): Explanation | null {
  if (run.line === null) return null;
  const { message, values, domain } = run.line;
  const caller = domain === null ? 'a domain' : domainName(host, domain);
  return explainMessage(message, values, { domain: nameIn(host, incident, run), caller });
}

/** Some wordings of a message name the device and others do not, so its meaning cannot. */
function withDevice(meaning: string, { line }: Run): string {
  const device = valueOf(line, 'device');
  return device === null || meaning.includes(device) ? meaning : `${meaning} The device is ${device}.`;
}

const firstSentence = (text: string): string => /^.*?\.(?= |$)/s.exec(text)?.[0] ?? text;

function crashSentence(host: Host, incident: Incident): string | null {
  const crashes = incident.runs.filter(isDomainCrash);
  if (crashes[0] === undefined) return null;
  const name = incident.domain === null ? 'a domain' : nameIn(host, incident, crashes[0]);
  // Xen prints this line whenever dom0 stops with a crash, also if its own kernel reported that.
  if (crashes.every(({ line }) => line?.message === 'xen.dom0-crashed'))
    return `${capitalised(name)} crashed, so Xen stopped the host. Xen itself did not crash.`;
  const place = valueOf(crashes.find(({ line }) => line?.message === CRASH_PLACE)?.firstLine ?? null, 'place');
  return `Xen crashed ${name}${place === null ? '' : `, at ${place} in Xen's source`}.`;
}

/** If Xen had no memory for one domain, finds the failed allocations of another that was being built at that moment. */
function competitorsOf(cause: Run, incident: Incident): Run[] {
  const { line, rule, speaker, isTyped } = cause;
  const error = messageFields(line?.message ?? null, line?.values ?? [])?.number('error') ?? 0;
  const hadNoMemory =
    rule === 'iommu.failed' ? errnoName(error) === 'ENOMEM' : rule === 'reservation.refused' && !isTyped;
  if (speaker !== 'xen' || !hadNoMemory || cause.isNote || incident.domain === null) return [];
  const near = incident.neighbours.filter(
    (run) => run.domain !== incident.domain && typeof distanceBetween(cause, run, NEIGHBOURS) === 'number',
  );
  const failed = near.filter(({ line, domain }) => line?.notice.type === 'allocation-failed' && line.domain !== domain);
  const hasOtherReason = near.some(({ role, domain }) => role === 'cause' && domain === failed[0]?.domain);
  return hasOtherReason ? [] : failed.filter(({ domain }) => domain !== null && domain === failed[0]?.domain);
}

const firstOfEach = (runs: readonly Run[], keyOf: (run: Run) => unknown): Run[] =>
  runs.filter((run, index) => runs.findIndex((other) => keyOf(other) === keyOf(run)) === index);

/** Whether a run that is no context says anything that the cause does not. */
function isNews(run: Run, cause: Run | null, hasCrash: boolean): boolean {
  const { rule, role, speaker, finding, isTyped, isNote } = run;
  if (speaker === null || (isTyped && (finding === null || finding === cause?.finding))) return false;
  if (hasCrash && speaker === 'xen' && role === 'consequence') return false;
  if (rule !== cause?.rule) return true;
  if (isNote || (isTyped && speaker === cause.speaker)) return false;
  return role === 'cause' || (cause.isTyped && (speaker !== 'xen' || rule === 'xen.crashed'));
}

/** One program often says the same thing in several lines, so only the first of those is described. */
function worthTelling({ runs }: Incident, cause: Run | null): { consequences: Run[]; context: Run[] } {
  const others = runs.filter((run) => run.kind !== cause?.kind && !isDomainCrash(run));
  const hasCrash = runs.some(isDomainCrash);
  const news = firstOfEach(
    others.filter((run) => run.role !== 'context' && isNews(run, cause, hasCrash)),
    ({ speaker, rule }) => `${String(speaker)} ${rule}`,
  );
  const context = others.filter(({ role }) => role === 'context');
  return {
    // The first is closest to the cause, and the last is what the user saw.
    consequences: news.filter((_, index) => index === 0 || index === news.length - 1),
    context: firstOfEach(context, ({ speaker }) => speaker).slice(0, MAX_CONTEXT),
  };
}

/** `cause` is the run that explains most. It is null for a crash that no line explains. */
export function storyOf(host: Host, incident: Incident, cause: Run | null, adviceOfRule?: string): Story {
  const explained = (run: Run): Explanation | null => explain(host, incident, run);
  const main = cause === null || cause.finding !== null ? null : explained(cause);
  const { consequences, context } = worthTelling(incident, cause);
  const competitors = cause === null ? [] : competitorsOf(cause, incident);
  const isXenCrash = cause?.rule === 'xen.crashed';
  const brief = (run: Run): (string | null | undefined)[] => {
    const told = explained(run);
    if (isXenCrash && !run.isTyped) return [told?.meaning, told?.advice];
    return [
      run.isTyped ? firstSentence(run.finding?.message ?? '') : told && withDevice(firstSentence(told.meaning), run),
    ];
  };
  const sentences = [
    isXenCrash ? null : crashSentence(host, incident),
    cause === null
      ? "This evidence does not show why. Look at the domain's own console, and at the earlier lines of Xen's console."
      : null,
    cause && (main === null ? cause.finding?.message : withDevice(main.meaning, cause)),
    competitors[0] &&
      `At the same moment, allocations for ${domainName(host, competitors[0].domain)} failed, so building that domain has probably used up the memory of the host.`,
    ...consequences.flatMap(brief),
    ...context.map((run) => explained(run)?.meaning),
    main?.advice,
    main && adviceOfRule,
  ];

  const ofCrash = cause === null ? ["the domain's console log", 'the 50 lines before the crash in `xl dmesg`'] : [];
  const [best, ...rest] = cause?.finding?.collect ?? main?.collect ?? ofCrash;
  const wanted = [best ?? [], context.flatMap((run) => explained(run)?.collect ?? []), rest].flat();
  const hasConsole = incident.runs.some(({ speaker }) => speaker === 'xen');
  return {
    message: [...new Set(sentences.filter((sentence) => sentence != null && sentence !== ''))].join(' '),
    collect: [...new Set(wanted)].filter((item) => !(hasConsole && item === XEN_CONSOLE)).slice(0, MAX_COLLECTED),
    cited: [...incident.runs, ...competitors],
  };
}
