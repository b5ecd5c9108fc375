// Compares importing a xentrace with printing it by xenalyze.
import { statSync } from 'node:fs';
import { medians, run, scratchPath, xenledgerMs } from '../processes.js';
import { lab, recorded, TRACED } from '../workload.js';

const ROUNDS = 9;

export default async function importTrace({ trace = `${recorded(TRACED)}/xentrace.bin` }) {
  const [oursMs, xensMs] = await medians(
    ROUNDS,
    () => xenledgerMs(['import', scratchPath('trace.db'), trace]),
    () => run(lab.xenalyze, ['--dump-all', trace]).ms,
  );
  return [
    { what: 'trace', value: statSync(trace).size / 1e6, unit: 'MB' },
    { what: 'xenalyze --dump-all', value: xensMs, unit: 'ms' },
    { what: 'import', value: oursMs, unit: 'ms' },
    { what: 'import', value: oursMs / xensMs, unit: '× xenalyze', atMost: 3 },
  ];
}
