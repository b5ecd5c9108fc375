/** Lays out the events that a finding cites, for a report that a person reads. */
import { counted } from '../../domain/words.js';
import type { Citation } from '../citations.js';

export interface EvidenceLine {
  /** The event's number, time and caller. It has the same width in all lines of one finding. */
  readonly margin: string;
  readonly text: string;
  /** The file and line, and how often the same text is repeated. It may be empty. */
  readonly note: string;
}

export interface EvidenceExcerpt {
  readonly lines: readonly EvidenceLine[];
  /** How many events were left out. */
  readonly more: number;
}

/** The folder or archive that holds all of these files, with its slash. */
export function sharedFolder(paths: readonly string[]): string {
  const folders = (paths[0] ?? '').split('/').slice(0, -1);
  const prefixes = folders.map((_, index) => `${folders.slice(0, index + 1).join('/')}/`);
  return prefixes.findLast((prefix) => paths.every((path) => path.startsWith(prefix))) ?? '';
}

const columnsOf = ({ seq, timeText = '', caller = '' }: Citation): string[] => [`#${String(seq)}`, timeText, caller];

/**
 * If there are too many events, those with the same caller and text share a line, so that repeats hide nothing else.
 * `folder` is left out of the names of files.
 */
export function excerptOf(citations: readonly Citation[], maxLines: number, folder: string): EvidenceExcerpt {
  const groups = new Map<string, { readonly first: Citation; repeats: number }>();
  for (const citation of citations) {
    const { seq, caller = '', text } = citation;
    const key = citations.length > maxLines ? `${caller} ${text}` : String(seq);
    const group = groups.get(key);
    if (group === undefined) groups.set(key, { first: citation, repeats: 0 });
    else group.repeats++;
  }
  const shown = [...groups.values()].slice(0, maxLines);
  const width = (column: number): number =>
    Math.max(...shown.map(({ first }) => columnsOf(first)[column]?.length ?? 0));
  const lines = shown.map(({ first, repeats }) => {
    const { text, file, line, byteOffset } = first;
    const notes = [
      ...(file === null ? [] : [`${file.slice(folder.length)}:${String(line ?? byteOffset)}`]),
      ...(repeats === 0 ? [] : [counted(repeats, 'repeat')]),
    ];
    const cells = columnsOf(first).map((cell, column) => (width(column) === 0 ? '' : cell.padEnd(width(column) + 2)));
    return { margin: cells.join(''), text, note: notes.length === 0 ? '' : `(${notes.join(', ')})` };
  });
  return { lines, more: citations.length - shown.reduce((sum, { repeats }) => sum + repeats + 1, 0) };
}
