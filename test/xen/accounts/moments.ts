/** Records a scenario that uses scenarios/common.sh, and holds the log against Xen's accounts of each of its moments. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { prepareLab } from '../../../capture/recorder/machine/lab.js';
import { recordScenario, type RecordOptions } from '../../../capture/recorder/record.js';
import { orThrow } from '../../../domain/problem.js';
import type { Log } from '../../../events/log/log.js';
import { resolvePosition } from '../../../replay/position.js';
import { hostAt } from '../../../replay/seek.js';
import { buildPrograms } from '../programs/build.js';
import { againstG, againstQ, againstRam, againstXenStore, bookkeepingAgainstKeys, firstFew } from './compare.js';
import type { Memory } from './frame-table.js';

const COMMON = fileURLToPath(new URL('../scenarios/common.sh', import.meta.url));

export interface Moment {
  readonly name: string;
  /** The mark at which the host had settled. */
  readonly mark: string;
  readonly debugKeys: string;
  readonly xenstoreLs: string;
  readonly memory: Memory;
}

/** Writes the log at `path`, and what the scenario saves in `saveTo`. */
export async function recordMoments(path: string, options: RecordOptions & { saveTo: string }): Promise<Moment[]> {
  const { bare, gnt, physmap } = buildPrograms(orThrow(await prepareLab(console.error)()));
  const copies = new Map<string, Memory>();
  await recordScenario(path, {
    ...options,
    files: [bare, gnt, physmap, COMMON, ...(options.files ?? [])],
    onMark: (name, memory) => copies.set(name, memory),
  })().then(orThrow);
  const saved = (...parts: string[]): string => readFileSync(join(options.saveTo, ...parts), 'latin1');
  return [...saved('moments.txt').matchAll(/^(\S+) (\S+)$/gm)].map(([, name, mark]) => ({
    name: name!,
    mark: mark!,
    debugKeys: saved(name!, 'debug-keys-gq.txt'),
    xenstoreLs: saved(name!, 'xenstore-ls-fp.txt'),
    memory: copies.get(mark!)!,
  }));
}

/** Where the log differs from `q`, `g`, `xenstore-ls` and the frame table in RAM: the first few lines for each. */
export function disagreementsAt(log: Log, { mark, debugKeys, xenstoreLs, memory }: Moment): string[] {
  const host = hostAt(log, resolvePosition(log, mark));
  return [
    againstQ(host, debugKeys),
    againstG(host, debugKeys),
    bookkeepingAgainstKeys(host, debugKeys),
    againstXenStore(host, xenstoreLs),
    againstRam(host, memory),
  ]
    .flatMap(firstFew)
    .map((line) => `${mark}: ${line}`);
}
