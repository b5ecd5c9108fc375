// Records a scenario on a real Xen, and replaces the recording that is kept of it. Run `npm run build` first.
// Usage: node scripts/record-example.js [zombie | awkward]
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { brotliCompressSync, constants } from 'node:zlib';
import { prepareLab } from '../dist/capture/recorder/machine/lab.js';
import { toJson } from '../dist/events/json.js';
import { openLog } from '../dist/events/log/log.js';
import { orThrow, record } from '../dist/index.js';
import { resolvePosition } from '../dist/replay/position.js';
import { sliceOf } from '../dist/replay/slice/slice.js';
import { buildPrograms } from '../test/xen/programs/build.js';

/** The two qualities above this one take minutes. */
const BROTLI = { [constants.BROTLI_PARAM_QUALITY]: 9, [constants.BROTLI_PARAM_LGWIN]: 24 };

const RECORDINGS = {
  zombie: {
    scenario: 'examples/zombie.sh',
    target: 'examples/zombie.jsonl.br',
    maxBytes: 5_000_000,
    keep: (log) => log.read({}),
  },
  awkward: {
    scenario: 'test/xen/scenarios/awkward.sh',
    target: 'test/fixtures/recordings/awkward.jsonl.br',
    maxBytes: 1_000_000,
    keep: (log) => sliceOf(log, resolvePosition(log, 'begin'), log.length, { memoryOnly: true }),
  },
};

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

const [name = 'zombie'] = process.argv.slice(2);
if (!Object.hasOwn(RECORDINGS, name)) {
  console.error(`There is no recording "${name}". Choose from: ${Object.keys(RECORDINGS).join(', ')}.`);
  process.exit(2);
}
const { scenario, target, maxBytes, keep } = RECORDINGS[name];

const folder = mkdtempSync(join(tmpdir(), 'xenledger-example-'));
try {
  const path = join(folder, 'run.db');
  const { bare, gnt } = buildPrograms(orThrow(await prepareLab(console.error)()));
  const onErrorOutput = (chunk) => process.stderr.write(chunk);
  orThrow(await record(path, { scenario: inProject(scenario), files: [bare, gnt], onErrorOutput })());

  const log = openLog(path, 'read');
  const lines = Array.from(keep(log), (event) => JSON.stringify(toJson(event)));
  log.close();
  const packed = brotliCompressSync(`${lines.join('\n')}\n`, { params: BROTLI });
  if (packed.length > maxBytes) throw new Error(`The recording has ${packed.length} bytes; the limit is ${maxBytes}.`);
  writeFileSync(inProject(target), packed);
  console.log(`Wrote ${packed.length} bytes to ${target}.`);
} finally {
  rmSync(folder, { recursive: true });
}
