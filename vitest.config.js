import { defineConfig } from 'vitest/config';

const MINUTE_MS = 60_000;

export default defineConfig({
  test: {
    // A live test boots a machine, which keeps one core busy and takes 2 GB.
    maxWorkers: 2,
    // Only code that runs in a test's own thread is counted. The built command and worker threads are not.
    coverage: {
      include: ['{domain,migrations,events,projections,replay,queries,audit,capture,library,viewer,cli}/**/*.ts'],
      exclude: ['viewer/page/**'],
      reporter: ['text', 'html'],
      reportOnFailure: true,
    },
    projects: [
      {
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: ['test/xen/**', 'test/viewer/browser/**', 'test/install/**'],
          testTimeout: 2 * MINUTE_MS,
          hookTimeout: 2 * MINUTE_MS,
        },
      },
      {
        test: {
          name: 'browser',
          include: ['test/viewer/browser/**/*.test.ts'],
          testTimeout: 2 * MINUTE_MS,
          hookTimeout: 2 * MINUTE_MS,
          expect: { poll: { timeout: MINUTE_MS / 2 } },
        },
      },
      {
        test: {
          name: 'xen',
          include: ['test/xen/**/*.test.ts'],
          testTimeout: 10 * MINUTE_MS,
          hookTimeout: 15 * MINUTE_MS,
        },
      },
      {
        test: {
          name: 'install',
          include: ['test/install/**/*.test.ts'],
          testTimeout: 10 * MINUTE_MS,
          hookTimeout: 10 * MINUTE_MS,
        },
      },
    ],
  },
});
