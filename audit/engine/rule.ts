/** What a rule is. To add one, write its file under rules/ and list it in rules/index.ts. */
import type { DomId, Mfn, Seq } from '../../domain/ids.js';
import type { Effects } from '../../events/schema/effects.js';
import type { Event, EventOf, Logged, Topic } from '../../events/schema/event.js';
import type { Notice, NoticeOf } from '../../events/schema/notices.js';
import type { Request, RequestOf } from '../../events/schema/requests.js';
import type { Host } from '../../projections/host.js';

export interface Suspicion {
  /** Tells this rule's causes apart within one domain; repeats of a cause are one finding. It holds no frame number. */
  readonly cause: string;
  /** The domain that is affected, which need not be the caller. */
  readonly domain: DomId | null;
  readonly message: string;
  /** Earlier events that led here. The present one is added. */
  readonly evidence?: readonly Seq[];
  /** Where it began, if before the present event. */
  readonly from?: Seq;
  /** Where it cleared. That makes a warning a note. */
  readonly until?: Seq;
  /** It is routine on a healthy host, which makes a warning a note too. */
  readonly routine?: boolean;
  /** For an error, the frames whose record is wrong. Later errors about them only follow from it, and are left out. */
  readonly frames?: readonly [mfn: Mfn, count: number];
  /** How many occurrences this stands for, if more than one. */
  readonly count?: number;
}

export interface Report {
  /** Counts things that were held against independent evidence, whatever the outcome. */
  checked(count?: number): void;
  finding(suspicion: Suspicion): void;
}

/** A hypercall with a decoded request, by a known domain. */
export type Call = Logged<EventOf<'hypercall'>> & { readonly domain: DomId };

/** A rule sees events by their kind, by the type of their request or notice, or by a list of effects that is not empty. */
export type Handlers = { readonly [Kind in Event['kind']]?: (event: Logged<EventOf<Kind>>) => void } & {
  readonly [Type in Request['type']]?: (request: RequestOf<Type>, call: Call) => void;
} & { readonly [Type in Notice['type']]?: (notice: NoticeOf<Type>, event: Logged<EventOf<'notice'>>) => void } & {
  readonly [List in keyof Effects]?: (changes: Effects[List], event: Logged) => void;
};

export interface Watcher {
  /** These run with the host as it was before the event, and as it is after. */
  readonly before?: Handlers;
  readonly after?: Handlers;
  /** Runs at the end of the audited range. */
  readonly finish?: () => void;
}

export interface Rule {
  readonly id: string;
  readonly severity: 'error' | 'warning';
  /** What must hold, in one sentence. */
  readonly statement: string;
  /** With a whole record of this, the rule holds even if there was nothing to check. With a gap in it, it is unknown. */
  readonly topic: Topic;
  /** What to collect when the evidence is lacking. */
  readonly needs: string;
  /** `host` is one object that changes as the replay goes on. */
  readonly watch: (host: Host, report: Report) => Watcher;
}

export const NEEDS_RECORDING = 'a recording (xenledger record), which has what Xen changed in its own tables';
