// Measures whole processes, including their start-up time.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MAIN } from './built.js';
import { percentile, timeMs } from './timing.js';

const TELL_PEAK = `data:text/javascript,import { writeSync } from 'node:fs';
  process.on('exit', () => writeSync(3, String(process.resourceUsage().maxRSS)));`;

const folder = mkdtempSync(join(tmpdir(), 'xenledger-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true }));

/** Returns a path at which no file exists. */
export function scratchPath(name) {
  rmSync(join(folder, name), { force: true, recursive: true });
  return join(folder, name);
}

/** Standard output goes to `output`, a descriptor, or nowhere. Status 1 only means that an audit has findings. */
export function run(program, args, output = 'ignore') {
  let result;
  const ms = timeMs(() => (result = spawnSync(program, args, { stdio: ['ignore', output, 'pipe', 'pipe'] })));
  const isFine = result.status === 0 || (result.status === 1 && args.includes('audit'));
  if (!isFine) throw new Error(`${[program, ...args].join(' ')} failed: ${result.error ?? result.stderr}`);
  return { ms, told: String(result.output[3]) };
}

export const xenledgerMs = (args, output) => run(process.execPath, [MAIN, ...args], output).ms;

/** Returns the time and the peak resident memory. */
export function xenledgerCost(args, output) {
  const { ms, told } = run(process.execPath, ['--import', TELL_PEAK, MAIN, ...args], output);
  return { ms, peakMib: parseInt(told) / 1024 };
}

/** Alternates between the tasks, so that a change in the machine's load affects them all. Returns each median. */
export async function medians(rounds, ...works) {
  const samples = works.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, work] of works.entries()) samples[index].push(await work());
  }
  return samples.map((each) => percentile(each, 50));
}
