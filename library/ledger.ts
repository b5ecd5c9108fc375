/** An open log, and everything that can be asked of it. */
import type { Either } from 'fp-ts/lib/Either.js';
import type { DomId } from '../domain/ids.js';
import { attempt, fail, type Problem } from '../domain/problem.js';
import { toJson } from '../events/json.js';
import type { Log } from '../events/log/log.js';
import { query, type QueryResult } from '../events/log/query.js';
import { verifyChain, type Damage } from '../events/log/verify.js';
import type { Event, Logged } from '../events/schema/event.js';
import { readNode } from '../projections/xenstore.js';
import { auditEvents, type Audit } from '../replay/audit/audit.js';
import type { Finding } from '../replay/audit/findings.js';
import { selectRules, type Selection } from '../replay/audit/selection.js';
import { witnessOf, type Witness } from '../replay/witness.js';
import { resolvePosition, type Position } from '../replay/position.js';
import { hostAt } from '../replay/seek.js';
import { frameStateOf, type FrameState } from '../replay/views/frame.js';
import { infoOf, type Info } from '../replay/views/info.js';
import { stateOf, type State } from '../replay/views/state.js';
import { parseSubject } from '../replay/subjects.js';
import { explain, type Explanation } from '../replay/why/why.js';
import { listXenStore, type ListedNode } from '../replay/xenstore-listing.js';
import type { Host } from '../projections/host.js';
import { check, type Check, type CheckOptions } from './check.js';

export type Result<A> = Either<Problem, A>;

export interface AtOption {
  /** The default is the end of the log. */
  readonly at?: Position | undefined;
}

export interface EventFilter {
  /** Both ends are included. */
  readonly from?: Position | undefined;
  readonly to?: Position | undefined;
  readonly kinds?: readonly Event['kind'][] | undefined;
  /** The domain that made the call, fault or request. */
  readonly domain?: DomId | undefined;
  /** A hypercall's name or command, or a fault's outcome. */
  readonly name?: string | undefined;
  readonly limit?: number | undefined;
}

export interface Verification {
  readonly intact: boolean;
  readonly events: number;
  readonly head: string;
  readonly damage: readonly Damage[];
}

/** Iterables read the log as they go. They must be used before `close`, and throw a `ProblemError` if reading fails. */
export interface Ledger {
  state(options?: AtOption): Result<State>;
  frame(mfn: number, options?: AtOption): Result<FrameState>;
  /** The nodes below `path`, or the node itself if it has no children. */
  xenstore(options?: AtOption & { readonly path?: string | undefined }): Result<readonly ListedNode[]>;
  /** A subject reads `domain 3`, `frame 0x530f2`, `grant 3:853` or `path /local/domain/3`. */
  why(subject: string, options?: AtOption): Result<Explanation>;
  audit(options?: AtOption & Omit<Selection, 'require'>): Result<Audit>;
  /** An audit with a decision: whether a build should pass. */
  check(options?: CheckOptions): Result<Check>;
  /** A small, self-contained run of events that shows the finding, numbered from 1. `at` is that of its audit. */
  witness(finding: Finding, options?: AtOption): Result<Witness>;
  events(filter?: EventFilter): Result<Iterable<Logged>>;
  sql(query: string): Result<QueryResult>;
  info(): Result<Info>;
  /** Checks the hash chain. Only with the `head` that the log should have can it notice a cut tail. */
  verify(options?: { readonly head?: string | undefined }): Result<Verification>;
  /** The lines of the JSON Lines form, without their newlines. */
  jsonLines(options?: AtOption): Result<Iterable<string>>;
  close(): void;
}

function subtree({ xenstore }: Host, path: string): ListedNode[] {
  if (!path.startsWith('/'))
    fail({ tag: 'usage', cause: `A XenStore path begins with a slash, and "${path}" does not.` });
  const node =
    readNode(xenstore, path) ??
    fail({ tag: 'usage', cause: `XenStore has no ${path} at that position, as far as the log shows.` });
  const { value, partial, permissions, seq, uncertain } = node;
  const isLeaf = node.children.size === 0 && node.path !== '/';
  return isLeaf ? [{ path: node.path, value, partial, permissions, seq, uncertain }] : listXenStore(xenstore, path);
}

function* jsonLines(events: Iterable<Logged>): Generator<string> {
  for (const event of events) yield JSON.stringify(toJson(event));
}

export function ledgerOf(log: Log): Ledger {
  const seq = (position: Position | undefined): number => resolvePosition(log, position);
  const host = (options: AtOption): Host => hostAt(log, seq(options.at));
  return {
    state: (options = {}) => attempt(() => stateOf(host(options))),
    frame: (mfn, options = {}) => attempt(() => frameStateOf(host(options), mfn)),
    xenstore: (options = {}) => attempt(() => subtree(host(options), options.path ?? '/')),
    why: (subject, { at } = {}) => attempt(() => explain(log, parseSubject(subject), seq(at))),
    audit: (options = {}) =>
      attempt(() => auditEvents(log.read({ to: seq(options.at), skipInert: true }), selectRules(options).rules)),
    check: (options = {}) => attempt(() => check(log, options)),
    witness: (finding, { at } = {}) => attempt(() => witnessOf(log, finding, seq(at))),
    events: (filter = {}) => attempt(() => log.read({ ...filter, from: seq(filter.from ?? 0), to: seq(filter.to) })),
    sql: (sql) => attempt(() => query(log, sql)),
    info: () => attempt(() => infoOf(log)),
    verify: ({ head } = {}) =>
      attempt(() => {
        const damage = verifyChain(log, head);
        return { intact: damage.length === 0, events: log.length, head: log.head(), damage };
      }),
    jsonLines: ({ at } = {}) => attempt(() => jsonLines(log.read({ to: seq(at) }))),
    close: () => log.close(),
  };
}
