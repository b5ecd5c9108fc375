/** The contract between the importers and the merge. */
import type { DomId } from '../../../domain/ids.js';
import type { ProgressOption } from '../../../domain/progress.js';
import type { Skipped } from '../../../events/schema/event.js';
import type { Clock, Evidence, Stamp } from '../../evidence.js';
import type { Bytes } from './input.js';
import type { Spool } from './spool.js';

/** A source's stamps on one clock. */
export interface Span {
  readonly clock: Clock;
  readonly firstNs: bigint;
  minNs: bigint;
  maxNs: bigint;
  stamps: number;
}

/** The result of a first pass over a source. If the source has grown, this describes only the new part. */
export interface Survey {
  readonly formats: readonly string[];
  /** The number of lines or records that were understood. */
  readonly understood: number;
  readonly skipped: readonly Skipped[];
  readonly description: string | null;
  readonly hasHistory: boolean;
  readonly hasDumps: boolean;
  readonly spans: readonly Span[];
  /** Pairs of stamps, on different clocks, that were taken at the same moment. */
  readonly anchors: readonly (readonly [Stamp, Stamp])[];
  /** If the source ends with a dump, the time at which that dump was taken. */
  readonly moment: Stamp | null;
  readonly cpuKhz: number | null;
  /** The machines that it names, in lower case, and whether each speaks as dom0 or as Xen. */
  readonly machines: ReadonlyMap<string, boolean>;
  /** The second pass: settled evidence, in the source's own order. The caller may change the events. */
  read(cpuKhz: number | null): Iterable<Evidence>;
}

export interface SurveyOptions extends ProgressOption {
  readonly domain: DomId | null;
  /** For what the survey keeps until the second pass. */
  readonly spool: Spool;
  /** The log already has the events from this many bytes at the start of the file. */
  readonly knownBytes: number;
  /** Whether to read the lines that name this machine. The default is to read all. */
  readonly isWanted?: (machine: string) => boolean;
}

/** One kind of file that holds evidence. */
export interface Importer {
  /** A description of such files, for the error about an input that matches no format. */
  readonly expected: readonly string[];
  /** Null if the file is not of this kind. */
  survey(bytes: Bytes, options: SurveyOptions): Survey | null;
}
