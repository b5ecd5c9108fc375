/** A crash dump is two sources: its console ring, which is read like any other text, and the state that it ends with. */
import { readCrashDump } from '../crash-dump/crash-dump.js';
import type { Input } from '../input/input.js';
import type { Source } from '../merge/source.js';
import { wholeFile } from '../streams/joined.js';

const FORMAT = 'crash-dump';
export const CRASH_DUMP_EXPECTED = 'the crash dump of a Xen host, as an ELF core';

export interface DumpSources {
  readonly digest: string;
  readonly console: Input;
  readonly state: Source;
}

export const isCrashDump = ({ survey }: Source): boolean => survey.formats.includes(FORMAT);

/** Null if the input is no dump. */
export function crashDumpIn(input: Input, xenSyms: string | undefined): DumpSources | null {
  const dump = readCrashDump(input, xenSyms);
  if (dump === null) return null;
  const { digest, description, console: text, events } = dump;
  const fill = (buffer: Buffer, offset: number): void => void text.copy(buffer, 0, offset);
  // The state follows all other evidence, so it takes no part in the merge by time.
  const survey = {
    ...{ formats: [FORMAT], description, understood: 0, skipped: [], machines: new Map() },
    ...{ hasHistory: false, hasDumps: false, spans: [], anchors: [], moment: null, cpuKhz: null },
    read: () => events.map((event) => ({ event, settled: true, stamp: null })),
  };
  return {
    digest,
    console: { ...input, name: `${input.name}/console`, size: text.length, isCut: false, isExplicit: false, fill },
    state: { input, parts: [wholeFile(input)], survey, stream: null, domain: null, offsetNs: null, continues: null },
  };
}
