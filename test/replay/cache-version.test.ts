/** A log trusts the caches in it if they have the present version, so their stored form may change only with it. */
import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import type { Event } from '../../events/schema/event.js';
import { openLedger, orThrow } from '../../index.js';
import { checkCaches, rebuildCaches } from '../../replay/cache/caches.js';
import { eventFrom, memoryLog } from '../events/support.js';
import { copyOfLog, releaseJson } from '../release/fixtures.js';
import { scratchFolder } from '../support/cli.js';

/** The digest of the caches for each `CACHE_VERSION`. Add lines, and never change one. */
const DIGESTS: Record<number, string> = {
  5: '96e8ab529f30bccabdc8b7e3ddb63f9dd4e3eafb81ccd8a46aa0e54947c2ed5e',
  7: '7f2d042257f7e552598863b590859eade2cadacbaabf169ac3d05eb750e61ed5',
  8: '85221757718e8893f4a83b6723b7b0abd6df2896bac9b1e6593cb4126ed43d28',
};

/** Frequent snapshots also show what a projection holds only for a short time. */
const DENSE = { least: 1000, perByte: 0 };

const folder = scratchFolder();

function eventsOfLog(name: string): Event[] {
  const ledger = orThrow(openLedger(copyOfLog(name, folder)));
  const events = [...orThrow(ledger.events())];
  ledger.close();
  return events;
}

function eventsOfLines(text: string): Event[] {
  return text
    .trim()
    .split('\n')
    .map((line) => eventFrom(JSON.parse(line)));
}

function cachesOf(events: readonly Event[], spacing?: typeof DENSE) {
  const log = memoryLog(events);
  rebuildCaches(log, spacing);
  const version = log.use((db) => db.prepare('SELECT * FROM cache_state').pluck().get()) as number;
  const { digest } = checkCaches(log, spacing);
  log.close();
  return { version, digest: digest! };
}

test('the stored form of the caches changes only together with CACHE_VERSION', () => {
  // The inputs are files of release 1, which never change. So only a change of the code can change the digest.
  const histories = releaseJson('baselines').filter(({ file }) => file.endsWith('.jsonl'));
  const caches = [
    cachesOf(eventsOfLog('recorded')),
    ...['imported', 'imported-zombie'].map((name) => cachesOf(eventsOfLog(name), DENSE)),
    ...histories.map(({ text }) => cachesOf(eventsOfLines(text), DENSE)),
  ];
  const [{ version }] = caches;
  const digest = caches.reduce((hash, each) => hash.update(each.digest), createHash('sha256')).digest('hex');
  const advice =
    version in DIGESTS
      ? `The stored form of a projection or a cache has changed, so old logs would give wrong answers. Raise CACHE_VERSION to ${version + 1}, and run this test again to get the new line for DIGESTS.`
      : `CACHE_VERSION is new. Add this line to DIGESTS in this test: ${version}: '${digest}',`;
  expect(digest, advice).toBe(DIGESTS[version]);
});
