/** The meaning of a message that Xen, a kernel or a toolstack printed. `domain` is the domain that it is about. */
import { FRAME_TYPES } from '../../domain/frames.js';
import { GRANT_REFUSALS, TABLE_REFUSALS } from '../../domain/messages/message.js';
import * as c from './codecs.js';
import { xenCrash } from './crashes.js';

const domain = c.nullable(c.domId);
const count = c.nullable(c.count);
const ref = c.nullable(c.grantRef);
const frame = c.nullable(c.word);
const frameType = c.nullable(c.choice(FRAME_TYPES));

/** The shared grant table, or the maptrack: a domain's table of the grants that it maps. */
const table = c.choice(['grant', 'maptrack']);

export const notice = c.variants('type', {
  /** An allocation would have taken the domain to `pages`, above its maximum. */
  'over-allocation': { domain, pages: c.count, maxPages: c.count },
  /** The balloon or the toolstack got only `done` of its `extents`. The message does not say why. */
  'allocation-failed': { domain, order: c.nullable(c.uint32), done: count, extents: count },
  'table-grown': { domain, table, frames: c.count },
  'table-full': { domain, table, frames: count, maxFrames: count },
  /** `domain` is the granter. For a `bad-entry`, `flags` and `grantee` are what the entry held. */
  'grant-refused': { domain, ref, reason: c.choice(GRANT_REFUSALS), flags: c.nullable(c.uint32), grantee: domain },
  /** The granter ended a grant that was still mapped. It will retry (`pending`), gave up (`leaked`) or `freed` it. */
  'grant-in-use': { domain, ref, outcome: c.choice(['pending', 'leaked', 'freed']) },
  /** `pages` is the domain's total, and `entries` how many more it had been promised. */
  'pod-exhausted': { domain, pages: count, entries: count },
  /** One refusal prints several of these. For a `bad-type`, the frame had the type `saw`, with `references` to it. */
  'table-refused': {
    domain,
    reason: c.choice(TABLE_REFUSALS),
    mfn: frame,
    pfn: frame,
    saw: frameType,
    expected: frameType,
    references: count,
  },
  /** Linux reports a failed call inside a multicall. `name` is the hypercall's name, if that is known. */
  'multicall-failed': { domain, name: c.nullable(c.text), result: c.nullable(c.int32) },
  /** `device` is relative to the domain's directory, like `device/vif/0`. The states are xenbus numbers. */
  'xenbus-timeout': { domain, device: c.text, closing: c.boolean, state: count, peerState: count },
  /** A driver gave up on a device, with this error number. */
  'xenbus-error': { domain, device: c.text, error: count },
  'domain-crashed': { domain },
  /** Xen started, so nothing that was known of the host before still holds. */
  'xen-booted': {},
  /** Linux's balloon could not grow, because the guest had no room for it, or could not shrink by `pages`. */
  'balloon-stuck': { domain, growing: c.boolean, pages: count },
  /** Xen had no frame left for the domain's P2M tables. */
  'paging-pool-exhausted': { domain },
  /** Any other message of the catalogue. The event's `message` and `values` say which, and domain/messages/ explains it. */
  message: { domain },
  /** A line that looks like trouble, and that the catalogue does not have. */
  'not-understood': { domain },
  /** A whole crash report, or as much of it as the log has. */
  'xen-crashed': { crash: xenCrash },
});

/** The reason under which a source counts all its skipped lines that look like trouble, repeats included. */
export const NOT_UNDERSTOOD = 'looks like trouble, and is not understood';

export type Notice = c.ValueOf<typeof notice>;
export type NoticeOf<Type extends Notice['type']> = Extract<Notice, { readonly type: Type }>;
