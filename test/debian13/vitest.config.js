import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const TIMEOUT_MS = 20 * 60_000;

export default defineConfig({
  root: fileURLToPath(new URL('../..', import.meta.url)),
  test: { include: ['test/debian13/guests.check.ts'], testTimeout: TIMEOUT_MS, hookTimeout: TIMEOUT_MS },
});
