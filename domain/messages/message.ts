/** An entry of the catalogue of messages. CONTRIBUTING.md says how to add one. */

/** One way in which releases of a program spell a message. */
export interface Wording {
  /**
   * The message without any prefix. Everything is literal but the fields, which are written `{name:type}`. White space
   * matches any white space, and `{{` is a brace. A field that is not needed has the name `_`.
   */
  readonly pattern: string;
  /** The releases that print it, or null if they were not checked. */
  readonly releases: string | null;
  /** A line as a log would have it, with made-up numbers. */
  readonly sample: string;
}

/**
 * A `cause` says what went wrong. A `consequence` follows from something else, and is a finding only if no cause is
 * known. `context` is never a finding alone. A `routine` message looks like trouble and is none.
 */
export type Role = 'cause' | 'consequence' | 'context' | 'routine';

/** In `meaning` and `advice`, `{name}` stands for a field of every wording, or for `{domain}` or `{caller}`. */
export interface Reading {
  /** The id of the rule that reports it. */
  readonly rule?: string;
  readonly role: Role;
  /** Without this, a finding has the severity of its rule. */
  readonly severity?: 'note';
  readonly meaning: string;
  /** What to do, where that follows from the message alone. */
  readonly advice?: string;
  /** At most two things that are most worth collecting next. */
  readonly collect?: readonly string[];
  /** Set if projections or rules need its figures. All other messages make a notice of the type `message`. */
  readonly notice?: TypedNotice;
}

/** The fields of a message as numbers, with sizes as they were printed. A field that is missing is NaN. */
export type Figures = (name: string) => number;

/** What a message means instead, if its fields have certain values. Error numbers and statuses are given by name. */
export interface Case extends Partial<Reading> {
  readonly when: Readonly<Record<string, string | number>> | ((figure: Figures) => boolean);
}

/** A type of notice in events/schema/notices.ts, with those of its fields that the message does not print. */
export type TypedNotice =
  | { readonly type: 'over-allocation' | 'allocation-failed' | 'pod-exhausted' | 'paging-pool-exhausted' }
  | { readonly type: 'multicall-failed' | 'xenbus-error' | 'domain-crashed' | 'xen-booted' }
  | { readonly type: 'table-grown' | 'table-full'; readonly table: 'grant' | 'maptrack' }
  | { readonly type: 'grant-refused'; readonly reason: (typeof GRANT_REFUSALS)[number] }
  | { readonly type: 'table-refused'; readonly reason: (typeof TABLE_REFUSALS)[number] }
  | { readonly type: 'grant-in-use'; readonly outcome: 'pending' | 'leaked' | 'freed' }
  | { readonly type: 'balloon-stuck'; readonly growing: boolean }
  | { readonly type: 'xenbus-timeout'; readonly closing: boolean };

export const GRANT_REFUSALS = [
  'bad-ref',
  'bad-entry',
  'read-only',
  'bad-domain',
  'bad-handle',
  'bad-flags',
  'other',
] as const;
export const TABLE_REFUSALS = [
  'bad-type',
  'bad-entry',
  'not-owned',
  'pin',
  'already-pinned',
  'base',
  'write',
  'other',
] as const;

export interface Message extends Reading {
  /** `program.what`. Logs and baseline files store it, so it must never change. */
  readonly id: string;
  /** The file and function that print it. */
  readonly source: string;
  readonly wordings: readonly Wording[];
  /** Set if it is about no one domain. */
  readonly about?: 'host';
  /** The first one that holds is used. */
  readonly cases?: readonly Case[];
}

/** A field of a message, as the log spelled it. */
export interface Value {
  readonly name: string;
  readonly text: string;
}
