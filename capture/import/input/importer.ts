/** The contract between the importers and the merge. */
import type { DomId } from '../../../domain/ids.js';
import type { ProgressOption } from '../../../domain/progress.js';
import type { Skipped } from '../../../events/schema/event.js';
import type { Clock, Evidence, Stamp } from '../../evidence.js';
import type { Bytes } from './input.js';

/** A source's stamps on one clock. */
export interface Span {
  readonly clock: Clock;
  readonly firstNs: bigint;
  minNs: bigint;
  maxNs: bigint;
  stamps: number;
}

/** What a first pass over a source found. Of a source that has grown, it describes the new part. */
export interface Survey {
  readonly formats: readonly string[];
  /** Lines or records. */
  readonly understood: number;
  readonly skipped: readonly Skipped[];
  readonly description: string | null;
  readonly hasHistory: boolean;
  readonly hasDumps: boolean;
  readonly spans: readonly Span[];
  /** Pairs of stamps that are of one moment. */
  readonly anchors: readonly (readonly [Stamp, Stamp])[];
  /** When the dump that it ends with was taken. */
  readonly moment: Stamp | null;
  readonly cpuKhz: number | null;
  /** The second pass: settled evidence, in the source's own order. The caller may change the events. */
  read(cpuKhz: number | null): Iterable<Evidence>;
}

export interface SurveyOptions extends ProgressOption {
  readonly domain: DomId | null;
  /** The log already has what a file of only this many bytes gives. */
  readonly knownBytes: number;
}

/** One kind of file that holds evidence. */
export interface Importer {
  /** What such files look like, for someone whose input matched none. */
  readonly expected: readonly string[];
  /** Null if the file is not of this kind. */
  survey(bytes: Bytes, options: SurveyOptions): Survey | null;
}
