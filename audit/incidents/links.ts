/** Decides whether two runs of messages belong to one incident, and how sure that is. */
import { canExplain, LAYERS } from './explains.js';
import { distanceBetween, JUST_BEFORE, NEIGHBOURS, ONE_DOMAIN, type Reach } from './moments.js';
import { isKernel, type Run } from './runs.js';

/** Links are made in the order of their weights. These are added to the distance of a link. */
const WEIGHTS = { otherRule: 0.25, namedEarlier: 0.5, backwards: 1e3, timeUnknown: 1e4, context: 1e5 };

export const CRASH_PLACE = 'xen.domain-crash-place';

export const isDomainCrash = ({ line }: Run): boolean =>
  line?.notice.type === 'domain-crashed' || line?.message === CRASH_PLACE;

export const layerOf = ({ speaker }: Run): number => (speaker === null ? -1 : LAYERS[speaker]);

const isToolstack = (run: Run): boolean => layerOf(run) >= LAYERS.libxc;
/** The crash itself, or the fault that Xen prints with it. */
const isCrash = ({ rule, speaker }: Run): boolean =>
  speaker === 'xen' && (rule === 'domain.crashed' || rule === 'xen.crashed');

/** A kernel does not know its domain's id, but all of its lines are about the same domain. */
function isOneDomain(a: Run, b: Run): boolean {
  if (a.domain !== null) return a.domain === b.domain;
  return b.domain === null && isKernel(a) && isKernel(b) && a.first.source === b.first.source;
}

/** Whether two causes can be one failure, as two programs see it or as one program reports it twice. */
export function isOneFailure(a: Run, b: Run): boolean {
  if (a.kind === b.kind || (a.finding !== null && a.finding === b.finding)) return true;
  if (a.speaker === null || b.speaker === null || isCrash(a) !== isCrash(b))
    return canExplain(a.rule, b.rule) || canExplain(b.rule, a.rule);
  if (a.speaker === b.speaker) return a.rule === b.rule && (a.finding === null || b.finding === null);
  return layerOf(a) <= layerOf(b) ? canExplain(a.rule, b.rule) : canExplain(b.rule, a.rule);
}

function canLeadTo(cause: Run, effect: Run): boolean {
  if (cause.role === 'context')
    return isOneDomain(cause, effect) || canExplain(cause.rule, effect.rule) || canExplain(effect.rule, cause.rule);
  if (effect.role === 'context' || !canExplain(cause.rule, effect.rule)) return false;
  if ((cause.isNote || effect.isNote) && cause.rule !== effect.rule) return false;
  const isAfter = cause.first.source === effect.first.source && cause.first.seq > effect.last.seq;
  if (isAfter && cause.rule !== effect.rule && isKernel(cause) && isKernel(effect)) return false;
  if (isCrash(effect) && cause.rule !== effect.rule) {
    const isForAnother = cause.isAboutHost && effect.rule === 'domain.crashed' && cause.rule !== 'frame.damaged';
    return !isAfter && !isForAnother && !isToolstack(cause);
  }
  if (effect.role === 'consequence') return cause.role === 'cause' || layerOf(cause) <= layerOf(effect);
  // Xen's own allocation failure is only a consequence, but it still explains a failure of the toolstack.
  if (cause.role === 'consequence') return layerOf(cause) < layerOf(effect);
  // Xen prints one line for each failure, so two of them may have nothing to do with each other.
  const areSeparate = cause.speaker === effect.speaker && !isToolstack(cause) && !isOneDomain(cause, effect);
  return !areSeparate && layerOf(cause) <= layerOf(effect) && isOneFailure(cause, effect);
}

function reachOf(cause: Run, effect: Run): Reach {
  if (isCrash(effect) && cause.rule !== effect.rule) return JUST_BEFORE;
  // All lines of a kernel are about one domain, so that is no sign that two of them belong together.
  if (isKernel(cause) && isKernel(effect)) return NEIGHBOURS;
  return isOneDomain(cause, effect) || effect.rule === 'xen.crashed' ? ONE_DOMAIN : NEIGHBOURS;
}

/** People collect the logs of several programs for one failure, and often these have no times to compare. */
function canJoinWithoutTimes(cause: Run, effect: Run): boolean {
  if (cause.speaker === effect.speaker || isCrash(effect)) return false;
  const isOneFile = cause.first.source === effect.first.source;
  if (isOneFile && !isToolstack(cause) && !isToolstack(effect)) return false;
  if (cause.domain !== null && effect.domain !== null) return cause.domain !== 0;
  if (cause.role === 'context') return false;
  const isGuestsOwn = cause.speaker === 'xen' && cause.domain !== null && cause.line?.domain === cause.domain;
  return isToolstack(cause) || (cause.rule === effect.rule && !isGuestsOwn);
}

/** A dump shows a state, which messages about the same domain may explain. A zombie stays for any length of time. */
function weightToDump(run: Run, dump: Run): number | null {
  if (run.isTyped || run.domain !== dump.domain || run.last.boot !== dump.last.boot) return null;
  const isZombie = dump.rule === 'domain.zombie' && !dump.isNote;
  const fits =
    run.rule === dump.rule || (isZombie && canExplain(run.rule, dump.rule) && run.rule !== 'domain.build-failed');
  if (!fits || (!isZombie && distanceBetween(run, dump, ONE_DOMAIN) === 'distant')) return null;
  return WEIGHTS.timeUnknown + (run.role === 'context' ? WEIGHTS.context : 0);
}

export interface Link {
  readonly ends: readonly [Run, Run];
  readonly weight: number;
  /** Neither times nor their places in a file show that the two belong to one moment. */
  readonly isTimeUnknown: boolean;
}

function linkFrom(cause: Run, effect: Run): Link[] {
  const ends = [cause, effect] as const;
  if (effect.speaker === null) {
    const weight = weightToDump(cause, effect);
    return weight === null ? [] : [{ ends, weight, isTimeUnknown: false }];
  }
  if (cause.speaker === null || effect.role === 'context' || !canLeadTo(cause, effect)) return [];
  const distance = distanceBetween(cause, effect, reachOf(cause, effect));
  const isTimeUnknown = distance === 'unknown';
  if (distance === 'distant' || (isTimeUnknown && !canJoinWithoutTimes(cause, effect))) return [];
  const weight =
    (isTimeUnknown ? WEIGHTS.timeUnknown : distance) +
    (cause.rule === effect.rule ? 0 : WEIGHTS.otherRule) +
    (cause.domain !== null && effect.domain === null ? WEIGHTS.namedEarlier : 0) +
    (cause.role === 'context' ? WEIGHTS.context : cause.first.seq > effect.last.seq ? WEIGHTS.backwards : 0);
  return [{ ends, weight, isTimeUnknown }];
}

/** There is one link for each direction in which the one can have led to the other. */
export function linksBetween(a: Run, b: Run): Link[] {
  if (a.domain !== null && b.domain !== null && a.domain !== b.domain) return [];
  return [...linkFrom(a, b), ...linkFrom(b, a)];
}
