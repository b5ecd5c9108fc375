// Records a scenario on a real Xen, and replaces the recording that is kept of it. Run `npm run build` first.
// Usage: node scripts/record-example.js [zombie | workload]
// test/fixtures/recordings/awkward.jsonl.br is not made again: it tests the rules on a log of format 1.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { brotliCompressSync, constants } from 'node:zlib';
import { prepareLab } from '../dist/capture/recorder/machine/lab.js';
import { toJson } from '../dist/events/json.js';
import { openLog } from '../dist/events/log/log.js';
import { orThrow, record } from '../dist/index.js';
import { sliceOf } from '../dist/replay/slice/slice.js';
import { buildPrograms } from '../test/xen/programs/build.js';

/** The two qualities above this one take minutes. */
const BROTLI = { [constants.BROTLI_PARAM_QUALITY]: 9, [constants.BROTLI_PARAM_LGWIN]: 24 };

const RECORDINGS = {
  zombie: {
    scenario: 'examples/zombie.sh',
    files: ({ bare, gnt }) => [bare, gnt],
    target: 'examples/zombie.jsonl.br',
    maxBytes: 5_000_000,
    keep: (log) => log.read({}),
  },
  workload: {
    scenario: 'test/mutants/workload.sh',
    files: ({ bare, toolstack }) => [inProject('test/mutants/workload.txt'), bare, toolstack],
    target: 'test/fixtures/recordings/workload.jsonl.br',
    maxBytes: 1_000_000,
    keep(log) {
      const [first] = log.read({ name: 'createdomain', limit: 1 });
      return sliceOf(log, first.seq, log.length, { memoryOnly: true });
    },
  },
};

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

const [name = 'zombie'] = process.argv.slice(2);
if (!Object.hasOwn(RECORDINGS, name)) {
  console.error(`There is no recording "${name}". Choose from: ${Object.keys(RECORDINGS).join(', ')}.`);
  process.exit(2);
}
const { scenario, files, target, maxBytes, keep } = RECORDINGS[name];

const folder = mkdtempSync(join(tmpdir(), 'xenledger-example-'));
try {
  const path = join(folder, 'run.db');
  const programs = buildPrograms(orThrow(await prepareLab(console.error)()));
  const onErrorOutput = (chunk) => process.stderr.write(chunk);
  orThrow(await record(path, { scenario: inProject(scenario), files: files(programs), onErrorOutput })());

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
