/** Everything that `import` reads. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { brotliCompressSync, gunzipSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TEXT_FORMATS } from '../../capture/import/text/formats/index.js';
import { excessOf } from '../../events/schema/limits.js';
import { orThrow } from '../../index.js';
import { validEvent } from '../events/support.js';
import type { Dice } from '../model/dice.js';
import { inProject } from '../support/cli.js';
import { ledgerOfFiles, ledgerOfText, unpackCaptures } from '../support/evidence.js';
import { fuzz } from './campaign.js';
import { validLines, linesOf } from './logs.js';
import { ABSURD, BINARY, IN_PLACE, mutated, TEXT } from './mutator.js';
import { askEverything, expectValidEvents } from './questions.js';
import { tarOf, withChecksum } from './tar.js';

const folder = unpackCaptures();

function read(path: string): Buffer {
  const bytes = readFileSync(path);
  return path.endsWith('.gz') ? gunzipSync(bytes) : bytes;
}

const captured = (path: string): string => read(join(folder, path)).toString('latin1');
const fixture = (path: string): Buffer => read(inProject(`test/fixtures/${path}`));

async function importAndAsk(dice: Dice, bytes: Buffer, name = 'evidence'): Promise<void> {
  writeFileSync(join(folder, name), bytes);
  const ledger = await ledgerOfFiles(join(folder, name));
  try {
    askEverything(ledger, dice);
    expectValidEvents(orThrow(ledger.jsonLines()));
  } finally {
    ledger.close();
  }
}

fuzz('JSON Lines', { rounds: 12 }, (dice) => importAndAsk(dice, mutated(validLines(dice.below(1e6), 10), TEXT, dice)));

fuzz('the numbers of a recording', { rounds: 15 }, (dice) =>
  importAndAsk(dice, mutated(validLines(dice.below(1e6), 80), ABSURD, dice)),
);

fuzz('events that only the schema constrains', { rounds: 6 }, (dice) => {
  const wild = fc.sample(validEvent, { seed: dice.below(1e6), numRuns: 30 }).filter((event) => !excessOf(event));
  return importAndAsk(dice, Buffer.from(validLines(dice.below(1e6), 30) + linesOf(wild)));
});

/** The name of each format, and real text of it. */
const TEXTS: readonly (readonly [string, string])[] = Object.entries({
  'xl list': [captured('limits/2-guests-running/xl-list.txt')],
  'xl info': [captured('limits/2-guests-running/xl-info.txt')],
  'xen-diag': ['domid=1: nr_frames=4, max_nr_frames=64\ndomid=2: nr_frames=2, max_nr_frames=2\n'],
  'xenstored trace': [captured('zombie/xenstored-trace.log.gz')],
  'oxenstored access log': [captured('limits/xenstored-access.log')],
  'xenstore-ls': ['-fp', ''].map((flags) => captured(`zombie/2-guest-running/xenstore-ls${flags}.txt`)),
  'Xen console': [
    captured('limits/xl-dmesg.txt'),
    fixture('console/zombie-gq.txt').toString(),
    fixture('console/pvh-gq.txt').toString(),
    `(XEN) [2026-12-20 01:35:18] d0v0 Over-allocation for d1: 57601 > 57600
(XEN) [  12.250000] common/memory.c:277:d1v0 Could not allocate order=0 extent: id=1 memflags=0xc0 (192 of 512)
(XEN) arch/x86/mm.c:2713:d7v0 Bad type (saw 7400000000000001 != exp 1000000000000000) for mfn 4a1b2 (pfn 31b2)
Dec 20 01:35:20 host1 xen: (XEN) p2m_pod_demand_populate: Dom3 out of PoD memory! (tot=65536 ents=196608 dom3)
2026-12-20T02:35:20.5+01:00 host1 xen: (XEN) grant_table.c:1034:d0v0 Bad ref 0x400 for d2
`,
  ],
  'Linux log': [fixture('linux/guest-tight.txt').toString(), captured('limits/guest-edge.log')],
  manifest: [
    `xenledger manifest 1
clock utc=1772330400.25 zone=-0130 dom0-uptime=81.25
clock utc=1772330401 until=1772330402 xen-uptime-ns=0x120000ABCD
step failed xl-info.txt: exit status 1
`,
  ],
  toolstack: ['01-xl-create-no-memory', '04-xenopsd-cannot-free', '31-xapi-vms-failed-to-cooperate'].map((name) =>
    fixture(`cases/reports/${name}.txt`).toString(),
  ),
  'xl list -l': [fixture('cases/formats/19-xl-list-long-json.txt').toString()],
  'xl vm-list': [
    `UUID                                  ID    name
5e0c1d2a-77b1-4c3e-9a10-2f6b8d4e0c55  3    web
`,
  ],
  list_domains: [
    `id |                                 uuid |  state
 3 | 5e0c1d2a-77b1-4c3e-9a10-2f6b8d4e0c55 |    B H
`,
  ],
  processes: [
    'xenledger processes 1\nprocess pid=40 grant-pages=14 foreign-pages=2 command=qemu\nxenledger processes end\n',
  ],
}).flatMap(([name, texts]) => texts.map((text) => [name, text] as const));

function excerptOf(text: string, dice: Dice): string {
  const lines = text.split(/(?<=\n)/);
  const first = dice.oneIn(3) ? 0 : dice.below(Math.max(1, lines.length - 80));
  return lines.slice(first, first + 80).join('');
}

test('there is a sample of every text format', async () => {
  const found = new Set<string>();
  for (const [, text] of TEXTS) {
    const ledger = await ledgerOfText(text.slice(0, 8000));
    for (const { format } of orThrow(ledger.info()).sources) format.split(', ').forEach((name) => found.add(name));
    ledger.close();
  }
  expect([...found].sort()).toEqual(TEXT_FORMATS.map(({ name }) => name).sort());
});

for (const format of new Set(TEXTS.map(([name]) => name))) {
  const texts = TEXTS.filter(([name]) => name === format).map(([, text]) => text);
  fuzz(format, { rounds: 5 * texts.length }, (dice) =>
    importAndAsk(dice, mutated(excerptOf(dice.pick(texts)!, dice), TEXT, dice)),
  );
}

const pasted = (dice: Dice): string => dice.several(4, () => excerptOf(dice.pick(TEXTS)![1], dice)).join('');

fuzz('a paste of several formats, in either encoding', { rounds: 6 }, (dice) =>
  importAndAsk(dice, mutated(Buffer.from(pasted(dice), dice.pick(['latin1', 'utf16le'])), TEXT, dice)),
);

const TRACE = fixture('xentrace/pvh-boot.bin.gz');

/** Runs of whole records from anywhere in the trace, each as a window of one of two CPUs. */
function windowsOf(dice: Dice): Buffer[] {
  const sizeAt = (at: number): number => 4 + 4 * ((TRACE[at + 3] >> 4) & 7) + 8 * (TRACE[at + 3] >> 7);
  const skip = (at: number, records: number): number => {
    for (; records > 0 && at < TRACE.length; records--) at += sizeAt(at);
    return at;
  };
  return dice.several(3, () => {
    const first = skip(12, dice.below(TRACE.length / 32));
    const records = TRACE.subarray(first, skip(first, 40));
    return Buffer.concat([Buffer.from(Uint32Array.of(0x2001f003, dice.below(2), records.length).buffer), records]);
  });
}

fuzz('xentrace', { rounds: 12 }, (dice) => importAndAsk(dice, mutated(Buffer.concat(windowsOf(dice)), BINARY, dice)));

fuzz('a tar archive of files on several clocks', { rounds: 10 }, (dice) => {
  const files = dice.several(4, () => mutated(excerptOf(dice.pick(TEXTS)![1], dice), ABSURD, dice));
  const members = [...files, gzipSync(Buffer.concat(windowsOf(dice))), tarOf([['inner', files[0]]])];
  const damage = (header: Buffer): Buffer => (dice.oneIn(4) ? withChecksum(mutated(header, IN_PLACE, dice)) : header);
  const archive = tarOf(
    members.map((bytes, index) => [`${'long/'.repeat(dice.pick([0, 30]))}${index}`, bytes]),
    damage,
  );
  return importAndAsk(dice, dice.oneIn(3) ? mutated(archive, BINARY, dice) : archive);
});

fuzz('gzip and brotli', { rounds: 15 }, (dice) => {
  const [name, compress] = dice.pick([
    ['evidence.gz', gzipSync],
    ['evidence.br', brotliCompressSync],
  ] as const);
  const whole = compress(TEXTS[1][1]);
  // Nearly any change fails a checksum, but a cut or an appended stream leaves something to import.
  const damaged = mutated(whole, BINARY, dice);
  return importAndAsk(
    dice,
    dice.pick([damaged, Buffer.concat([whole, damaged]), whole.subarray(0, -dice.below(99))]),
    name,
  );
});
