/**
 * What a guest asked for in a hypercall's argument structures, and what Xen answered there. `DOMID_SELF` is resolved.
 * A batch lists the operations that Xen read in this call; one with a null `status` got no answer.
 */
import { frameCount } from './bookkeeping.js';
import * as c from './codecs.js';
import { grantEntry } from './effects.js';

/** A `GNTST_*` number: 0 or negative. */
const status = c.nullable(c.int32);

/** The grant entry as it stood when Xen used it; null if Xen never got that far. */
const entry = c.nullable(grantEntry);

const grantMap = c.struct({
  granter: c.domId,
  ref: c.grantRef,
  flags: c.uint32,
  address: c.word,
  entry,
  status,
  handle: c.nullable(c.grantHandle),
  mfn: c.nullable(c.mfn),
});

/** A non-zero `address` ends the host mapping and a non-zero `busAddress` the device mapping. */
const grantUnmap = c.struct({
  handle: c.grantHandle,
  address: c.word,
  busAddress: c.word,
  /** For unmap-and-replace, the address whose entry moves in. */
  replacement: c.nullable(c.word),
  status,
});

/** One end of a copy: either a `ref` that `domain` granted, or a `frame` of `domain`. */
const copyEnd = c.struct({
  domain: c.domId,
  ref: c.nullable(c.grantRef),
  frame: c.nullable(c.word),
  offset: c.uint32,
  entry,
  /** The bytes of the frame that a sub-page entry allows. For a transitive entry, those of the entry that it names. */
  subPage: c.nullable(c.struct({ offset: c.uint32, length: c.uint32 })),
  /** The grant that a transitive entry passes on. */
  transitive: c.nullable(c.struct({ granter: c.domId, ref: c.grantRef, entry })),
});

const grantCopy = c.struct({ source: copyEnd, destination: copyEnd, length: c.uint32, status });
const grantTransfer = c.struct({ frame: c.word, receiver: c.domId, ref: c.grantRef, entry, status });

/** `count` numbers from `first`, each `step` beyond the last. */
const numberRun = c.struct({ first: c.word, count: frameCount, step: c.int32 });

/**
 * A request for `extents` blocks of 2^`order` frames. `asked` is what Xen read from the extent list in this call, and
 * `given` what it wrote there: the first frame of each block.
 */
const reservation = c.struct({
  domain: c.domId,
  extents: c.word,
  order: c.uint32,
  flags: c.uint32,
  /** The frames must lie below 2^`addressBits` bytes; null for no limit. */
  addressBits: c.nullable(c.integer(1, 255)),
  asked: c.list(numberRun),
  given: c.list(numberRun),
});

/** A preempted call continues where it stopped: `start` extents were done before this call, and `done` after it. */
const progress = { start: c.count, done: c.count };

const mmuUpdate = c.struct({ pointer: c.word, value: c.word });
const mmuOperation = c.struct({ command: c.text, arg1: c.word, arg2: c.word });

const tableFrames = { domain: c.domId, frames: c.uint32, given: c.list(numberRun), status };

/** A field of the command's structure, under its name in Xen's headers. */
const namedValue = c.struct({ name: c.text, value: c.word });
const values = { asked: c.list(namedValue), given: c.list(namedValue) };

export const request = c.variants('type', {
  'grant-map': { ops: c.list(grantMap) },
  'grant-unmap': { ops: c.list(grantUnmap) },
  'grant-copy': { ops: c.list(grantCopy) },
  'grant-transfer': { ops: c.list(grantTransfer) },
  'grant-setup': tableFrames,
  'grant-version': { asked: c.uint32, given: c.nullable(c.uint32) },
  increase: { reservation, ...progress },
  decrease: { reservation, ...progress },
  populate: { reservation, ...progress },
  /** Progress counts extents of `surrendered`. */
  exchange: { surrendered: reservation, received: reservation, ...progress },
  /** In these three, Xen accepted the first `done` operations; `frameOwner` is whose frames the caller names. */
  'mmu-update': { tableOwner: c.domId, frameOwner: c.domId, ops: c.list(mmuUpdate), done: c.count },
  'mmu-ext': { frameOwner: c.domId, ops: c.list(mmuOperation), done: c.count },
  'va-mapping': { frameOwner: c.domId, address: c.word, pte: c.word, flags: c.word, done: c.count },
  /** A toolstack command about `domain`. `maxPages` is set for `max_mem`. */
  'domain-control': { domain: c.domId, maxPages: c.nullable(c.count), ...values },
  /** Puts `count` frames at a translated domain's `gfn`, from `index` in an `XENMAPSPACE_*`, or takes one away. */
  physmap: {
    op: c.choice(['add', 'remove']),
    domain: c.domId,
    space: c.nullable(c.text),
    index: c.nullable(c.word),
    gfn: c.word,
    count: c.count,
    done: c.count,
  },
  /** `ops` begins at element `start` of `count`. Each `error` is 0 or a negative errno. */
  'physmap-batch': {
    domain: c.domId,
    space: c.text,
    /** Whose frames are mapped, in the space `gmfn_foreign`. */
    foreign: c.nullable(c.domId),
    count: c.count,
    start: c.count,
    ops: c.list(c.struct({ index: c.word, gfn: c.word, error: c.nullable(c.int32) })),
  },
  'grant-status': tableFrames,
  'grant-swap': { ops: c.list(c.struct({ ref: c.grantRef, otherRef: c.grantRef, status })) },
  /** Any other command that moves or holds memory. `domain` is null if it is about the whole host. */
  command: { domain: c.nullable(c.domId), ...values, frames: c.list(numberRun) },
});

export type Request = c.ValueOf<typeof request>;
export type RequestOf<Type extends Request['type']> = Extract<Request, { readonly type: Type }>;
export type GrantMap = c.ValueOf<typeof grantMap>;
export type GrantUnmap = c.ValueOf<typeof grantUnmap>;
export type GrantCopy = c.ValueOf<typeof grantCopy>;
export type CopyEnd = c.ValueOf<typeof copyEnd>;
export type GrantTransfer = c.ValueOf<typeof grantTransfer>;
export type ExtentRequest = c.ValueOf<typeof reservation>;
export type NamedValue = c.ValueOf<typeof namedValue>;
export type NumberRun = c.ValueOf<typeof numberRun>;
