/** Why a rule reports a finding. Reports with the same cause, domain and severity become one finding. */
import type { DomId } from '../../domain/ids.js';

export interface NamedCause {
  /** Baseline files contain this name, so it must never change. It must not contain a frame number or a domain id. */
  readonly name: string;
  /** The domain that made the request, or null if the log does not say which one did. */
  readonly caller?: DomId | null;
}

export interface TransferCause {
  /** The domain that a page was sent to. */
  readonly receiver: DomId;
}

export interface PathCause {
  /** The XenStore path of a device. It is absolute, or relative to the directory of the affected domain. */
  readonly path: string;
}

export type Cause = (NamedCause | TransferCause | PathCause) & {
  /** Set if the affected domain is unknown: the name of the source that has the evidence, or null if there is none. */
  readonly source?: string | null;
  /** Tells apart causes that release 1 reported as one. A baseline file may have the key with or without it. */
  readonly kind?: string;
};

/** Equal causes have equal identities. An identity is valid only within one audit, and is never stored. */
export function identityOf(cause: Cause): string {
  const { source, kind } = cause;
  if ('path' in cause) return JSON.stringify({ path: cause.path, source, kind });
  if ('receiver' in cause) return JSON.stringify({ receiver: cause.receiver, source, kind });
  return JSON.stringify({ name: cause.name, caller: cause.caller, source, kind });
}
