import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Readable } from 'node:stream';
import { importInputs, type ImportOptions } from '../../../capture/import/import.js';
import type { Log } from '../../../events/log/log.js';
import { memoryLog, scratchFile } from '../../events/support.js';

export async function importedText(
  text: string | Buffer,
  log = memoryLog(),
  options: ImportOptions = {},
): Promise<Log> {
  await importInputs(log, ['-'], { ...options, stdin: Readable.from([text]) });
  return log;
}

export function folderOf(files: Record<string, string | Buffer>): string {
  const folder = scratchFile('evidence');
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** What the events say, without where they came from. A wrap may swallow spaces, so runs of them count as one. */
export const contentsOf = (log: Log): unknown[] =>
  [...log.read()]
    .filter(({ kind }) => kind !== 'source')
    .map((event) => ({
      ...event,
      seq: 0,
      source: 0,
      place: 0,
      ...('text' in event && { text: event.text.trim().replace(/ +/g, ' ') }),
    }));

export const XL_LIST = `Name                                        ID   Mem VCPUs\tState\tTime(s)
Domain-0                                     0   768     1     r-----      41.5
web                                          1   224     1     -b----       9.1
`;

export const refusal = (domain: number, stamp = ''): string =>
  `(XEN) ${stamp}d0v0 Over-allocation for d${domain}: 57601 > 57600\n`;

export const debugKeyQ = (uptimeNs: number, stamp = ''): string =>
  [
    `'q' pressed -> dumping domain info (now = ${uptimeNs})`,
    'General information for domain 0:',
    '    refcnt=3 dying=0 pause_count=0',
    '    nr_pages=196608 xenheap_pages=2 shared_pages=0 paged_pages=0 dirty_cpus={0} max_pages=196608',
    '    handle=00000000-0000-0000-0000-000000000000 vm_assist=0000002d',
    'Notifying guest 0:0 (virq 1, port 0)',
    'Shared frames 0 -- Saved frames 0',
  ]
    .map((line) => `(XEN) ${stamp}${line}\n`)
    .join('');

export const DEBUG_KEY_G = `(XEN) gnttab_usage_print_all [ key 'g' pressed
(XEN)       -------- active --------       -------- shared --------
(XEN) [ref] localdom mfn      pin          localdom gmfn     flags
(XEN) grant-table for remote d1 (v1)
(XEN)   4 frames (64 max), 0 maptrack frames (1024 max)
(XEN) [0x008]      0 0x0530f2 0x00000001          0 0x0530f2 0x19
(XEN) gnttab_usage_print_all ] done
`;

export const storeWrite = (time: string, name: string): string =>
  `[20261220T${time}Z]  A4           write     /local/domain/1/data/${name} 1\n`;
