/** Reads the name of a subject. */
import * as E from 'fp-ts/lib/Either.js';
import { usageError, type Result } from '../domain/problem.js';
import type { Subject } from '../domain/subjects.js';
import { normalisePath } from '../domain/xenstore.js';

export type { Subject };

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
