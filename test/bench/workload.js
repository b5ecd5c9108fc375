// A real Xen at work: the scenario of the live zombie test, which boots a Linux guest, does I/O and balloons.
import { buildPrograms } from '../xen/programs/build.js';
import { built, inProject } from './built.js';

const { prepareLab } = await built('capture/recorder/machine/lab.js');

export const lab = await prepareLab(console.error);
const { bare, gnt } = buildPrograms(lab);

export const WORKLOAD = { scenario: inProject('test/xen/scenarios/zombie.sh'), files: [bare, gnt] };

export const recordArguments = (log, { scenario, files }) => [
  'record',
  log,
  scenario,
  ...files.flatMap((file) => ['--file', file]),
];
