import { spawnSync } from 'node:child_process';
import { dirname } from 'node:path';
import fc from 'fast-check';
import { expect } from 'vitest';
import { inProject, MAIN } from './cli.js';

const SEED = Number(process.env.KILL_SEED ?? 1);

/** Whole numbers below `span`, one at random from each of `count` equal parts. KILL_SEED picks others. */
export const killMoments = (count: number, span: number): number[] =>
  fc
    .sample(fc.nat(999), { seed: SEED, numRuns: count, unbiased: true })
    .map((thousandths, part) => Math.floor(((part + thousandths / 1000) * span) / count));

/** Does a job of dying-writer.js in another process, and tells whether that got as far as `step` and was killed. */
export function killedWriter(job: 'create' | 'migrate', path: string, step: number): boolean {
  const args = [inProject('test/support/dying-writer.js'), dirname(MAIN), job, path, String(step)];
  const { status, signal, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8' });
  expect(signal === 'SIGKILL' || status === 0, stderr).toBe(true);
  return signal === 'SIGKILL';
}
