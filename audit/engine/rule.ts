/** The interface of a rule. To add a rule, write its file in audit/rules/ and list it in audit/catalogue.ts. */
import type { DomId, Mfn, Seq } from '../../domain/ids.js';
import type { Place } from '../../events/schema/bookkeeping.js';
import type { Effects } from '../../events/schema/effects.js';
import type { Event, EventOf, Logged, Topic } from '../../events/schema/event.js';
import type { Notice, NoticeOf } from '../../events/schema/notices.js';
import type { Request, RequestOf } from '../../events/schema/requests.js';
import type { Host } from '../../projections/host.js';
import type { Holding } from '../../projections/references.js';
import type { Cause } from './cause.js';
import type { Origin } from './origin.js';
import type { Advice } from './toolstack.js';

/** What a rule reports. The engine adds the severity and the key, and merges repeats. */
export interface FindingDraft {
  readonly cause: Cause;
  /** The domain that is affected, which need not be the caller. */
  readonly domain: DomId | null;
  readonly message: string;
  /** The end of the message, if that depends on the toolstack. */
  readonly advice?: Advice;
  /** The earlier events that led to the problem. The engine adds the present event. */
  readonly evidence?: readonly Seq[];
  /** The event at which the problem began, if that is before the present event. */
  readonly from?: Seq;
  /** The event at which the problem cleared. If this is set, a warning becomes a note. */
  readonly until?: Seq;
  /** True if this is normal on a healthy host. Then a warning becomes a note. */
  readonly routine?: boolean;
  /**
   * For an error, the frames whose state is wrong. Later errors about these frames are consequences, and are left out.
   */
  readonly frames?: readonly [mfn: Mfn, count: number];
  /** More frames that are wrong in the same way. They are only listed, and never make the finding a consequence. */
  readonly moreFrames?: readonly (readonly [mfn: Mfn, count: number])[];
  /** The finding is left out if another rule has reported one of these frames, with the same origin. */
  readonly unlessReported?: readonly Mfn[];
  /** Where the damage was done. For an error the default is `from`, with the function that last changed `frames`. */
  readonly origin?: { readonly seq: Seq; readonly site: Place | null; readonly command: string | null };
  /** How many occurrences this stands for, if more than one. */
  readonly count?: number;
  /** What is most worth collecting next for this finding: at most two short items, such as '`xl info`'. */
  readonly collect?: readonly string[];
}

export interface Report {
  /** The log leaves open whether the rule holds. Unless the rule is violated, its verdict is unknown for this reason. */
  undecided(reason: string): void;
  /** Counts items that were compared with independent evidence, whether they passed or not. */
  checked(count?: number): void;
  /**
   * Counts calls that the rule applies to, but could not judge. The engine itself counts those that are not decoded,
   * never returned or lack parts, for each request that the rule has a handler for.
   */
  skipped(count?: number): void;
  finding(draft: FindingDraft): void;
  /** The origin of the error that any rule has reported for a frame, or null if there is none. */
  originOf(mfn: Mfn): Origin | null;
}

/** What the engine adds to a call that was logged in parts. skipped-calls.ts has functions that read these. */
export interface Joined {
  /** Some parts may be missing from its effects. */
  readonly lacksParts?: boolean;
  /** The host after its event is not as the call left it: another CPU changed its frames, or parts are still to come. */
  readonly isDisturbed?: boolean;
}

/** A hypercall with a decoded request, by a known domain. It has the effects of all its parts. */
export type Call = Logged<EventOf<'hypercall'>> & Joined & { readonly domain: DomId };

/**
 * A rule sees events by their kind, by the type of their request or notice, or by a list of effects that is not empty.
 */
export type Handlers = { readonly [Kind in Event['kind']]?: (event: Logged<EventOf<Kind>>) => void } & {
  readonly [Type in Request['type']]?: (request: RequestOf<Type>, call: Call) => void;
} & { readonly [Type in Notice['type']]?: (notice: NoticeOf<Type>, event: Logged<EventOf<'notice'>>) => void } & {
  readonly [List in keyof Effects]?: (changes: Effects[List], event: Logged) => void;
};

export interface Watcher {
  /** `before` handlers see the host as it was before the event, and `after` handlers see it afterwards. */
  readonly before?: Handlers;
  readonly after?: Handlers;
  /** Runs while an event is applied, for the frames whose holders change. `host` is then only partly up to date. */
  readonly onHolders?: Holding['touch'];
  /** Runs after the `after` handlers of all rules, for each event that has a request or effects. */
  readonly changed?: (event: Logged, effects: Effects, overlapped: boolean) => void;
  /**
   * Runs after that, and after a checkpoint, if no CPU is in the middle of a change. Only then do all of Xen's tables
   * have to agree with each other.
   */
  readonly atRest?: () => void;
  /**
   * Limits `changed` and `atRest` to the events that these handlers would see, which saves time. While calls are
   * concurrent, and at the first rest after that, both run for every event.
   */
  readonly onlyFor?: readonly (keyof Handlers)[];
  /** Runs at the end of the audited range, which may be before the end of the log. */
  readonly finish?: (isEndOfLog: boolean) => void;
}

export interface Rule {
  readonly id: string;
  readonly severity: 'error' | 'warning';
  /** What the rule expects. An error rule says "must", and a warning rule says "should". */
  readonly statement: string;
  /**
   * If the log has every event of this topic, the rule holds even with nothing to check. If the topic has a gap, the
   * verdict is unknown.
   */
  readonly topic: Topic;
  /** The evidence that the rule needs. It completes the sentence "This needs …". */
  readonly needs: string;
  /** It needs the reference counts and their holders, which a log of format 1 lacks. */
  readonly needsCounts?: boolean;
  /** What to do about any entry of domain/messages/ that names this rule. It follows the entry's own advice. */
  readonly adviceFor?: (domain: DomId | null) => Advice;
  /**
   * `host` is one object that changes as the replay goes on. A rule may keep a watcher for each thing that it checks.
   * Every rule also reports the entries of domain/messages/ that name it, and needs no watcher for that.
   */
  readonly watch?: (host: Host, report: Report) => Watcher | Watcher[];
}

/** A recording has every call, but not the messages of the console, the kernels and the toolstack. */
export const judgesOnlyMessages = (rule: Rule): boolean => rule.watch === undefined;

export const NEEDS_RECORDING = 'a recording (xenledger record), which shows what Xen changed in its own tables';
export const NEEDS_COUNTS = 'a recording (xenledger record) of log format 2 or later, which has the reference counts';
