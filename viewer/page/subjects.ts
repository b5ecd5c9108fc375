/** The selected subject, and the place that a link to a subject leads to. */
import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import { subjectText } from '../../domain/subjects.js';
import type { LinkTarget, Subject } from '../../internal.js';
import type { Place } from './place.js';
import { framesAround } from './zoom.js';

/** The URL holds the selection as text. The server reads that text, and its answer gives this typed value. */
export const SelectionContext = createContext<Subject | null>(null);

export const useSelection = (): Subject | null => useContext(SelectionContext);

/** A link to a frame also zooms the memory map to that frame. */
export function placeOf(target: LinkTarget): Partial<Place> {
  if (target.is === 'event') return { at: target.seq };
  return { subject: subjectText(target), ...(target.is === 'frame' ? framesAround(target.mfn) : {}) };
}
