import type { NumberRun } from '../events/schema/requests.js';

/** Yields the frame number of each extent in the runs. */
export function* eachExtent(runs: readonly NumberRun[]): Generator<bigint, undefined> {
  for (const { first, count, step } of runs) {
    for (let index = 0; index < count; index++) yield first + BigInt(index) * BigInt(step);
  }
}
