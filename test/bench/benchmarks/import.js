// Importing a xentrace, against Xen's own reader printing it.
import { existsSync, mkdirSync, statSync } from 'node:fs';
import { CACHE } from '../built.js';
import { medians, run, scratchPath, xenledgerMs } from '../processes.js';
import { lab, recordArguments, WORKLOAD } from '../workload.js';

const ROUNDS = 9;

/** The workload runs xentrace while its guest boots. */
function ownTrace() {
  const path = `${CACHE}/workload/xentrace.bin`;
  if (existsSync(path)) return path;
  mkdirSync(CACHE, { recursive: true });
  xenledgerMs([...recordArguments(scratchPath('traced.db'), WORKLOAD), '--save', `${CACHE}/workload`]);
  return path;
}

export default async function importTrace({ trace = ownTrace() }) {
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
