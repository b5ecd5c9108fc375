import { hex } from '../../domain/ids.js';
import { counted } from '../../domain/words.js';
import type { CopyEnd } from '../../events/schema/requests.js';

/** Says how a copy of `length` bytes goes beyond what a sub-page entry allows, or null if it does not. */
export function faultOfRange({ offset, subPage }: CopyEnd, length: number): string | null {
  if (subPage === null || (offset >= subPage.offset && offset + length <= subPage.offset + subPage.length)) return null;
  return `the entry allows ${counted(subPage.length, 'byte')} from offset ${hex(subPage.offset)}, and the copy has ${counted(length, 'byte')} from offset ${hex(offset)}`;
}
