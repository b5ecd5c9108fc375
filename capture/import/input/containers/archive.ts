/** What the readers of archives have in common. A member's name is never used as a path. */
import type { Bytes } from '../input.js';
import type { Flaw } from '../unread.js';
import type { Decoder } from './decoders.js';

export interface Member {
  readonly name: string;
  readonly offset: number;
  /** The size of the part that is in the archive. */
  readonly size: number;
  /** The archive is cut off inside this member, or right after it. */
  readonly isCut: boolean;
  readonly decoder?: Decoder | undefined;
  /** The CRC-32 of the decoded bytes. */
  readonly crc?: number | undefined;
  /** Set if the member is not to be read. */
  readonly refusal?: Flaw | undefined;
}

export interface Listing {
  readonly members: readonly Member[];
  /** Set if members may be missing. */
  readonly flaw: Flaw | null;
}

/** `count` is called for each entry, and throws if there are too many. */
export type ListMembers = (archive: Bytes, count: () => void) => Listing | Promise<Listing>;

export const NOT_PLAIN: Flaw = { loss: 'not-evidence', reason: 'not a plain file' };
