// Records a workload on real Xen, for the benchmarks.
import { existsSync, mkdirSync, renameSync } from 'node:fs';
import { basename } from 'node:path';
import { buildPrograms } from '../xen/programs/build.js';
import { built, CACHE, inProject } from './built.js';
import { xenledgerMs } from './processes.js';

const { prepareLab } = await built('capture/recorder/machine/lab.js');
const { orThrow } = await built('domain/problem.js');

export const lab = orThrow(await prepareLab(console.error)());
const { bare, gnt } = buildPrograms(lab);
const files = [bare, gnt, inProject('test/xen/scenarios/common.sh')];

/** The scenario of the live zombie test, which boots a Linux guest, does I/O and balloons. */
export const WORKLOAD = { scenario: inProject('test/xen/scenarios/zombie.sh'), files };
export const TRACED = { scenario: inProject('test/bench/traced.sh'), files };

export const recordArguments = (log, work) => [
  'record',
  log,
  work.scenario,
  ...work.files.flatMap((file) => ['--file', file]),
];

/** A folder with the log, run.db, and the files that its scenario saved. It is kept between runs. */
export function recorded(work) {
  const folder = `${CACHE}/${basename(work.scenario, '.sh')}`;
  if (!existsSync(folder)) {
    console.error(`Recording ${folder}`);
    const part = `${folder}-${process.pid}`;
    mkdirSync(part, { recursive: true });
    xenledgerMs([...recordArguments(`${part}/run.db`, work), '--save', part]);
    renameSync(part, folder);
  }
  return folder;
}
