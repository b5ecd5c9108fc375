import type { NumberRun } from '../events/schema/requests.js';

/** Spells out runs of extents. */
export function* eachExtent(runs: readonly NumberRun[]): Generator<bigint, undefined> {
  for (const { first, count, step } of runs) {
    for (let index = 0; index < count; index++) yield first + BigInt(index) * BigInt(step);
  }
}
