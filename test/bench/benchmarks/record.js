// Compares `record` with the same machine and scenario without the probe.
import { statSync, writeFileSync } from 'node:fs';
import { performance } from 'node:perf_hooks';
import { built } from '../built.js';
import { medians, scratchPath, xenledgerMs } from '../processes.js';
import { lab, recordArguments, WORKLOAD } from '../workload.js';

const { runMachine } = await built('capture/recorder/machine/run.js');
const { openLog } = await built('events/log/log.js');

const TIMEOUT_MS = 15 * 60_000;
const ignore = () => undefined;

async function unprobedMs(work) {
  const startMs = performance.now();
  const handlers = { onProbeData: ignore, onOutput: ignore, onErrorOutput: ignore };
  const ending = await runMachine(lab, {
    ...work,
    ...handlers,
    saveTo: null,
    probeArguments: null,
    timeoutMs: TIMEOUT_MS,
  });
  if (ending.status !== 0) throw new Error(`The machine without the probe ended with ${JSON.stringify(ending)}.`);
  return performance.now() - startMs;
}

async function figures(name, work, rounds) {
  let path;
  const recordMs = () => xenledgerMs(recordArguments((path = scratchPath('recorded.db')), work));
  const [withMs, withoutMs] = await medians(rounds, recordMs, () => unprobedMs(work));
  const log = openLog(path, 'read');
  log.close();
  return [
    { what: `${name}, without the probe`, value: withoutMs / 1000, unit: 's' },
    { what: `${name}, recorded`, value: withMs / withoutMs, unit: '× without probe', atMost: 1.5 },
    { what: `${name}, log`, value: log.length, unit: 'events' },
    { what: `${name}, log`, value: statSync(path).size / log.length, unit: 'bytes per event', atMost: 90 },
  ];
}

export default async function record() {
  const scenario = scratchPath('boot.sh');
  writeFileSync(scenario, 'true\n');
  return [
    ...(await figures('boot alone', { scenario, files: [] }, 3)),
    ...(await figures('a Linux guest', WORKLOAD, 1)),
  ];
}
