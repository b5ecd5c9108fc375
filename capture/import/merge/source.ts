import type { DomId } from '../../../domain/ids.js';
import type { Survey } from '../input/importer.js';
import type { Input } from '../input/input.js';

/** A file that is about to be imported. */
export interface Source {
  readonly input: Input;
  readonly survey: Survey;
  /** Whose kernel wrote it. */
  readonly domain: DomId | null;
  /** What the user said must be added to its times. */
  readonly offsetNs: bigint | null;
  /** The name under which the log has its beginning, if it has grown since. */
  readonly continues: string | null;
}
