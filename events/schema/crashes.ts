/** What is known about a crash of Xen. */
import { ARCHITECTURES } from '../../domain/page-info.js';
import * as c from './codecs.js';

/** What Xen printed. Every field is null if its console was not available. */
export const xenCrash = c.struct({
  /**
   * A `panic` is one that Xen's code asked for. An `exception` is a fault or trap that Xen could not handle. With
   * `crash-kernel`, Xen left a crash dump, but its console has no panic.
   */
  cause: c.nullable(c.choice(['panic', 'bug', 'assertion', 'exception', 'watchdog', 'crash-kernel'])),
  /** Xen's own words for a panic or an exception, or the condition of an assertion. */
  detail: c.nullable(c.text),
  /** The place in Xen's code. */
  function: c.nullable(c.text),
  file: c.nullable(c.text),
  line: c.nullable(c.uint32),
  /** The frame that Xen named just before it crashed. */
  mfn: c.nullable(c.word),
  /** The virtual CPU that was running. The domain is `DOMID_IDLE` if none was. */
  domain: c.nullable(c.domId),
  vcpu: c.nullable(c.uint32),
  /** The two words of the frame's `struct page_info`. Their layout depends on the version and the architecture. */
  countInfo: c.nullable(c.word),
  typeInfo: c.nullable(c.word),
  version: c.nullable(c.text),
  architecture: c.nullable(c.choice(ARCHITECTURES)),
  /** The first functions of the call trace after `function`. */
  callers: c.list(c.text),
});

/** A hypercall that never returned. Its name is repeated here, because replay skips calls that changed no memory. */
export const unfinishedCall = c.struct({
  domain: c.nullable(c.domId),
  name: c.text,
  op: c.nullable(c.text),
});

/** Why a part of the state in a crash dump may be inconsistent although Xen has no bug. */
const doubt = c.struct({
  /** A CPU was stopped in a `call`, the dump has `damage`, or a domain's `shadows` hold references that are not read. */
  reason: c.choice(['call', 'damage', 'shadows']),
  /** The domains whose state it concerns, or null for all. */
  domains: c.nullable(c.list(c.domId)),
  /** For a call, the function of Xen in which the CPU was stopped. */
  function: c.nullable(c.text),
});

/** What a crash dump says beside the state. */
export const crashDump = c.struct({
  doubts: c.list(doubt),
  /** The stub domains, each with the domain whose device model it runs. */
  targets: c.list(c.struct({ domain: c.domId, target: c.domId })),
});

export type CrashDump = c.ValueOf<typeof crashDump>;
export type Doubt = c.ValueOf<typeof doubt>;
export type XenCrash = c.ValueOf<typeof xenCrash>;

export const UNEXPLAINED_CRASH: XenCrash = {
  cause: null,
  detail: null,
  function: null,
  file: null,
  line: null,
  mfn: null,
  domain: null,
  vcpu: null,
  countInfo: null,
  typeInfo: null,
  version: null,
  architecture: null,
  callers: [],
};

/** One sentence, without its full stop. */
export function describeCrash({ cause, detail, function: name, file, line }: XenCrash): string {
  const source = file === null ? '' : ` at ${file}${line === null ? '' : `:${String(line)}`}`;
  const place = `${name === null ? '' : ` in ${name}`}${source}`;
  const quoted = detail === null ? '' : ` ("${detail}")`;
  if (cause === 'bug') return `Xen crashed: it hit a BUG${place}`;
  if (cause === 'assertion') return `Xen crashed: an assertion${quoted} failed${place}`;
  if (cause === 'watchdog') return `Xen crashed: its watchdog found a CPU stuck${quoted}${place}`;
  if (cause === 'exception') return `Xen crashed: it could not handle an exception${quoted}${place}`;
  if (cause === 'crash-kernel') return `Xen crashed: it started its crash kernel without a panic${quoted}`;
  return `Xen crashed: it panicked${quoted}${place}`;
}
