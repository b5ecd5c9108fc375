/** The things that can be asked about, and how a user names them. */
import * as E from 'fp-ts/lib/Either.js';
import { hex, type DomId, type GrantRef, type Mfn } from '../domain/ids.js';
import { usageError, type Result } from '../domain/problem.js';
import { normalisePath } from '../domain/xenstore.js';

export type Subject =
  | { readonly is: 'domain'; readonly id: DomId }
  | { readonly is: 'frame'; readonly mfn: Mfn }
  | { readonly is: 'grant'; readonly granter: DomId; readonly ref: GrantRef }
  | { readonly is: 'path'; readonly path: string };

const NUMBER = String.raw`(0x[0-9a-f]{1,10}|\d{1,12})`;
const FORMS: readonly (readonly [RegExp, (first: string, second: string) => Subject])[] = [
  [/^(?:domain\s+|dom|d)(\d{1,5})$/i, (id) => ({ is: 'domain', id: Number(id) })],
  [new RegExp(`^(?:frame|mfn)\\s+${NUMBER}$`, 'i'), (mfn) => ({ is: 'frame', mfn: Number(mfn) })],
  [
    new RegExp(`^grant\\s+(\\d{1,5}):${NUMBER}$`, 'i'),
    (id, ref) => ({ is: 'grant', granter: Number(id), ref: Number(ref) }),
  ],
  [/^(?:path\s+)?(\/.*)$/s, (path) => ({ is: 'path', path: normalisePath(path) })],
];

export function parseSubject(text: string): Result<Subject> {
  for (const [form, make] of FORMS) {
    const [found, first = '', second = ''] = form.exec(text.trim()) ?? [];
    if (found !== undefined) return E.right(make(first, second));
  }
  return usageError(
    `"${text}" is not a subject. Give one like domain 3, frame 0x530f2, grant 3:853, or path /local/domain/3.`,
  );
}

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
