import type { DomId } from '../../../domain/ids.js';
import type { Survey } from '../input/importer.js';
import type { Input } from '../input/input.js';

/** A file that is about to be imported. */
export interface Source {
  readonly input: Input;
  readonly survey: Survey;
  /** The domain whose kernel wrote it. */
  readonly domain: DomId | null;
  /** The offset that the user gave for its times. */
  readonly offsetNs: bigint | null;
  /** If the file has grown since an earlier import, its name in that import. */
  readonly continues: string | null;
}
