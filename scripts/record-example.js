// Records examples/zombie.sh on a real Xen, and replaces examples/zombie.jsonl.br. Run `npm run build` first.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { brotliCompressSync, constants } from 'node:zlib';
import { prepareLab } from '../dist/capture/recorder/machine/lab.js';
import { openLedger, orThrow, record } from '../dist/index.js';
import { buildPrograms } from '../test/xen/programs/build.js';

const MAX_BYTES = 5_000_000;
/** The two qualities above this one take minutes. */
const BROTLI = { [constants.BROTLI_PARAM_QUALITY]: 9, [constants.BROTLI_PARAM_LGWIN]: 24 };

const example = (name) => fileURLToPath(new URL(`../examples/${name}`, import.meta.url));

const folder = mkdtempSync(join(tmpdir(), 'xenledger-example-'));
try {
  const log = join(folder, 'zombie.db');
  const { bare, gnt } = buildPrograms(await prepareLab(console.error));
  const onErrorOutput = (chunk) => process.stderr.write(chunk);
  const { events } = orThrow(
    await record(log, { scenario: example('zombie.sh'), files: [bare, gnt], onErrorOutput })(),
  );

  const ledger = orThrow(openLedger(log));
  const packed = brotliCompressSync(`${[...orThrow(ledger.jsonLines())].join('\n')}\n`, { params: BROTLI });
  ledger.close();
  if (packed.length > MAX_BYTES) throw new Error(`The example has ${packed.length} bytes; the limit is ${MAX_BYTES}.`);
  writeFileSync(example('zombie.jsonl.br'), packed);
  console.log(`Wrote ${events} events in ${packed.length} bytes to examples/zombie.jsonl.br.`);
} finally {
  rmSync(folder, { recursive: true });
}
