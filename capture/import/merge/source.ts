import type { DomId } from '../../../domain/ids.js';
import type { Survey } from '../input/importer.js';
import type { Input } from '../input/input.js';
import type { Part } from '../streams/joined.js';

/** A file, or a log and its rotations, that is about to be imported. */
export interface Source {
  readonly input: Input;
  /** The files that the log does not have in full, oldest first. The survey numbers their lines as one text. */
  readonly parts: readonly Part[];
  /** The name that it shares with the other sources of its stream, if it has several. */
  readonly stream: string | null;
  readonly survey: Survey;
  /** The domain whose kernel wrote it. */
  readonly domain: DomId | null;
  /** The offset that the user gave for its times. */
  readonly offsetNs: bigint | null;
  /** If the file has grown since an earlier import, its name in that import. */
  readonly continues: string | null;
}
