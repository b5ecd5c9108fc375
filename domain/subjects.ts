/** The things that can be asked about. */
import { hex, type DomId, type GrantRef, type Mfn } from './ids.js';

export type Subject =
  | { readonly is: 'domain'; readonly id: DomId }
  | { readonly is: 'frame'; readonly mfn: Mfn }
  | { readonly is: 'grant'; readonly granter: DomId; readonly ref: GrantRef }
  | { readonly is: 'path'; readonly path: string };

/** The subject as a user names it. */
export function subjectText(subject: Subject): string {
  switch (subject.is) {
    case 'domain':
      return `domain ${String(subject.id)}`;
    case 'frame':
      return `frame ${hex(subject.mfn)}`;
    case 'grant':
      return `grant ${String(subject.granter)}:${String(subject.ref)}`;
    case 'path':
      return `path ${subject.path}`;
  }
}
