/** What the reader of Xen's memory found missing or impossible. It goes on with what is left. */
import { hex } from '../../domain/ids.js';
import { number } from '../../domain/words.js';

const KINDS = {
  missing: (mfn: string) => `frame ${mfn} of Xen's bookkeeping is missing`,
  unmapped: (address: string) => `a pointer leads to ${address}, where Xen has no memory`,
  'domain-cycle': (address: string) => `the list of domains runs in a circle at ${address}`,
  'no-domain': (address: string) => `the list of domains leads to ${address}, which is no domain`,
  'p2m-cycle': (mfn: string) => `a P2M table has frame ${mfn} more than once`,
  length: (address: string) => `the structure at ${address} has an impossible number of elements`,
  size: (frames: string) => `Xen's max_page is ${frames}, which is not possible on this host`,
} as const;

export class Damage {
  private readonly found = new Map<keyof typeof KINDS, { readonly first: bigint | number; times: number }>();

  note(kind: keyof typeof KINDS, where: bigint | number): void {
    const known = this.found.get(kind) ?? { first: where, times: 0 };
    known.times++;
    this.found.set(kind, known);
  }

  /** One clause for each kind, about its first occurrence. */
  describe(): string[] {
    return [...this.found].map(
      ([kind, { first, times }]) =>
        KINDS[kind](hex(first)) + (times === 1 ? '' : ` (the first of ${number(times)} such reads)`),
    );
  }
}
