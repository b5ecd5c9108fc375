/**
 * Which domain was restored from which. A save reads the state of the domain's clock into the image (`gettscinfo`), and
 * a restore writes it back (`settscinfo`). Its elapsed time in nanoseconds identifies the image, even if the restored
 * domain gets another name and UUID. With `tsc_mode="native"` that time is 0, and the UUID must serve instead.
 */
import type { DomId, Seq } from '../domain/ids.js';
import { homePath } from '../domain/xenstore.js';
import type { EventOf, Logged } from '../events/schema/event.js';
import type { NamedValue } from '../events/schema/requests.js';
import { readNode, type XenStore } from './xenstore.js';

/** One call of a save or a restore. `since` is the start of the domain's lifetime. */
export interface ImageUse {
  readonly domain: DomId;
  readonly since: Seq;
  readonly seq: Seq;
}

export interface Image {
  /** Null if nothing identifies the image. */
  readonly key: string | null;
  /** Null if the log does not show the save. */
  readonly saved: ImageUse | null;
  readonly restored: ImageUse[];
}

interface SaveEvidence {
  readonly domains: { readonly images: Image[]; readonly live: ReadonlyMap<DomId, { readonly since: Seq }> };
  readonly xenstore: XenStore;
}

const valueOf = (values: readonly NamedValue[], name: string): bigint =>
  values.find((each) => each.name === name)?.value ?? 0n;

function keyOf(xenstore: XenStore, domain: DomId, clock: readonly NamedValue[]): string | null {
  const elapsedNs = valueOf(clock, 'elapsed_nsec');
  if (elapsedNs !== 0n) return String(elapsedNs);
  const uuidPath = readNode(xenstore, `${homePath(domain)}/vm`)?.value ?? null;
  return uuidPath === null ? null : `${uuidPath} ${String(valueOf(clock, 'incarnation'))}`;
}

export function noteImageUse({ domains, xenstore }: SaveEvidence, call: Logged<EventOf<'hypercall'>>): void {
  const { request, op, result, seq } = call;
  if (request?.type !== 'domain-control' || result !== 0 || (op !== 'gettscinfo' && op !== 'settscinfo')) return;
  const { domain, asked, given } = request;
  const since = domains.live.get(domain)?.since;
  if (since === undefined) return;
  const use = { domain, since, seq };
  if (op === 'gettscinfo') {
    if (given.length > 0) domains.images.push({ key: keyOf(xenstore, domain, given), saved: use, restored: [] });
    return;
  }
  // The toolstack also sets the clock of every new domain, with the incarnation 0. Xen then counts on from there.
  if (valueOf(asked, 'incarnation') === 0n) return;
  const key = keyOf(xenstore, domain, asked);
  const image = key === null ? undefined : domains.images.findLast((each) => each.key === key);
  if (image === undefined) domains.images.push({ key, saved: null, restored: [use] });
  else image.restored.push(use);
}
