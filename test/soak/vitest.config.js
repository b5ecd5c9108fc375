// Each seed is a project, so that it gets a process of its own. docs/soak.md lists the variables.
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const SEED_TIMEOUT_MS = 25 * 60_000;
const { SOAK_SEEDS = '1-20', SOAK_JOBS = '2', SOAK_XENSTORED = null, SOAK_XEN = null } = process.env;

function seedsIn(range) {
  const [, first, last = first] = /^(\d{1,9})(?:-(\d{1,9}))?$/.exec(range) ?? [];
  if (!(Number(first) <= Number(last))) throw new Error(`SOAK_SEEDS reads like 1-20,33, and has "${range}".`);
  return Array.from({ length: last - first + 1 }, (_, index) => Number(first) + index);
}

if (!/^[1-9]\d*$/.test(SOAK_JOBS)) throw new Error(`SOAK_JOBS is a number from 1 up, not "${SOAK_JOBS}".`);
if (![null, 'c', 'ocaml'].includes(SOAK_XENSTORED))
  throw new Error(`SOAK_XENSTORED is c or ocaml, not "${SOAK_XENSTORED}".`);

const root = fileURLToPath(new URL('../..', import.meta.url));

export default defineConfig({
  root,
  test: {
    maxWorkers: Number(SOAK_JOBS),
    reporters: ['dot'],
    projects: [...new Set(SOAK_SEEDS.split(',').flatMap(seedsIn))].map((seed) => ({
      root,
      test: {
        name: `seed ${seed}`,
        include: ['test/soak/seed.soak.ts'],
        provide: { seed, xenstored: SOAK_XENSTORED, tree: SOAK_XEN },
        testTimeout: SEED_TIMEOUT_MS,
      },
    })),
  },
});
