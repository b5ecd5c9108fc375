/** Runs the rounds of a fuzzer, and says what may come of one: a result or a located problem, and no hang. */
import { Worker } from 'node:worker_threads';
import { isRight, type Either } from 'fp-ts/lib/Either.js';
import { expect, test } from 'vitest';
import { describeProblem, toProblem, type Problem } from '../../domain/problem.js';
import { Dice } from '../model/dice.js';

/** A longer campaign multiplies every fuzzer's rounds, and may begin at another round. */
const TIMES = Number(process.env.FUZZ_TIMES ?? 1);
const FIRST_ROUND = Number(process.env.FUZZ_FROM ?? 0);
const HANG_MS = 60_000;

/** No timer fires in a thread that is caught in a loop, so another thread names the round and ends the process. */
const WATCHDOG = `
  const { parentPort, workerData: name } = require('node:worker_threads');
  let timer;
  parentPort.on('message', (round) => {
    clearTimeout(timer);
    timer = setTimeout(() => {
      require('node:fs').writeSync(2, name + ' hangs with FUZZ_FROM=' + round + '\\n');
      process.kill(process.pid, 'SIGKILL');
    }, ${HANG_MS});
  });`;

export function expectLocated(problem: Problem, tags: readonly Problem['tag'][] = ['input', 'usage']): void {
  const text = describeProblem(problem);
  expect(tags, text).toContain(problem.tag);
  expect(text).not.toMatch(/^ +at .*:\d+:\d+\)?$/m);
  if (problem.tag === 'input') expect(problem.file).not.toBe('');
}

/** The value, or null for a proper refusal. */
export function answerOf<A>(result: Either<Problem, A>): A | null {
  if (isRight(result)) return result.right;
  expectLocated(result.left);
  return null;
}

export interface Fuzzer {
  readonly rounds: number;
  /** The problems that are proper for it. The default is `input` and `usage`. */
  readonly tags?: readonly Problem['tag'][];
}

/** Each round has the seed of its number. Some round must end without a problem, or the sample was bad to begin with. */
export function fuzz(name: string, { rounds, tags }: Fuzzer, round: (dice: Dice) => unknown): void {
  test(`mutations of ${name} give a result or a located problem`, { timeout: 0 }, async () => {
    const watchdog = new Worker(WATCHDOG, { eval: true, workerData: name });
    let results = 0;
    try {
      for (let number = FIRST_ROUND; number < FIRST_ROUND + rounds * TIMES; number++) {
        watchdog.postMessage(number);
        try {
          await round(new Dice(number));
          results++;
        } catch (thrown) {
          const problem = toProblem(thrown);
          if (problem.tag === 'internal') throw new Error(`It fails with FUZZ_FROM=${number}`, { cause: thrown });
          expectLocated(problem, tags);
        }
      }
    } finally {
      await watchdog.terminate();
    }
    expect(results).toBeGreaterThan(0);
  });
}
