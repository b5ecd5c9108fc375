/** What the recorder reads: Xen's symbol file, the probe's stream, and what dom0 sends. It only writes cpio archives. */
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { versionOf } from '../../capture/xen-builds/identity.js';
import { Decoder } from '../../capture/recorder/decode/decoder.js';
import { MESSAGE_CHANNELS as CHANNEL } from '../../capture/recorder/machine/messages.js';
import { reportReader } from '../../capture/recorder/machine/report.js';
import { SavedFiles } from '../../capture/recorder/machine/saved-files.js';
import { buildOf } from '../../capture/recorder/probe/build.js';
import { readElf } from '../../capture/xen-builds/elf.js';
import { RECORD } from '../../capture/recorder/probe/records.js';
import { openLog } from '../../events/log/log.js';
import { bookkeepingLists } from '../../events/schema/bookkeeping.js';
import { effectsOf, sourceEvent } from '../../events/schema/event.js';
import { orThrow } from '../../index.js';
import { ledgerOf, type Ledger } from '../../library/ledger.js';
import { storeWrite } from '../capture/import/evidence.js';
import { inProject, scratchFolder } from '../support/cli.js';
import { LAYOUT } from '../support/xen-image.js';
import { fuzz } from './campaign.js';
import { BINARY, IN_PLACE, mutated, TEXT } from './mutator.js';
import { BOOT, message, RAM_FRAMES, RUN, streamOf, type ProbeRecord } from './probe-stream.js';
import { askEverything, expectValidEvents } from './questions.js';

const folder = scratchFolder();
const symbols = join(folder, 'xen-syms');

const SPECIMENS = ['-gdwarf-4', '-gdwarf-5 -gz=zlib', '-gdwarf-5'].map((flags) => {
  const source = inProject('test/capture/recorder/builds-specimen.c');
  execFileSync('gcc', ['-O1', '-fPIE', '-pie', '-Wl,--build-id', ...flags.split(' '), '-o', symbols, source]);
  const [file, elf] = [readFileSync(symbols), orThrow(readElf(symbols))];
  const spanOf = (name: string) => ({ at: file.indexOf(elf.section(name)!), length: elf.section(name)!.length });
  const headers = [
    { at: 0, length: 64 },
    { at: Number(file.readBigUInt64LE(40)), length: file.length },
  ];
  const dwarf = ['.debug_info', '.debug_abbrev'].map(spanOf).filter(({ at }) => at >= 0);
  return { file, elf: [...headers, ...['.symtab', '.text', '.note.gnu.build-id'].map(spanOf)], dwarf };
});
/** The stream is that of Debian's layout. Its sites lie in no file, since the tests below overwrite the specimen. */
const build = {
  ...orThrow(buildOf(symbols)),
  layout: LAYOUT,
  placeAt: (offset: number) => ({ function: `at_${offset.toString(16)}`, file: null, line: null }),
};

for (const part of ['elf', 'dwarf'] as const) {
  fuzz(part.toUpperCase(), { rounds: 30 }, (dice) => {
    const specimen = dice.pick(SPECIMENS)!;
    const bytes = Buffer.from(specimen.file);
    const { at, length } = dice.pick(specimen[part]) ?? { at: 0, length: bytes.length };
    mutated(bytes.subarray(at, at + length), IN_PLACE, dice).copy(bytes, at);
    writeFileSync(symbols, dice.oneIn(10) ? mutated(gzipSync(bytes), BINARY, dice) : bytes);
    return [orThrow(versionOf(symbols)), orThrow(buildOf(symbols)).placeAt(dice.below(500))];
  });
}

function decoding(stream: Buffer, work: (ledger: Ledger) => void): void {
  const log = openLog(':memory:', 'create');
  try {
    const source = log.append(sourceEvent('scenario', 'recording', null));
    const decoder = new Decoder({ build, source, ramFrames: RAM_FRAMES, onEvent: (event) => log.append(event) });
    for (let at = 0; at < stream.length; at += 1000) decoder.feed(stream.subarray(at, at + 1000));
    decoder.finish();
    work(ledgerOf(log));
  } finally {
    log.close();
  }
}

const ACCESS_LOG = `${storeWrite('01:35:20.100', 'a')}[20261220T01:35:21.100Z]  D1.4         rm        data/a
[20261220T01:35:21.100Z]  D1.4         error     EACCES
[20261220T01:35:21.100Z]  D1.4         commit
[20261220T01:35:22.100Z]  A4           setperms  /local/domain/1 n1 r0
`;
const TAPPED_TRACE = ['IN TRANSACTION_START ( ) 3 0', 'OUT TRANSACTION_START (1 )', 'IN WRITE (a 1) 3 1']
  .concat('OUT WRITE (OK )', 'IN TRANSACTION_END (T ) 3 1', 'OUT TRANSACTION_END (OK )')
  .map((record) => `${record.replace(' ', ' 0x1 20260101 00:00:00 ')}\0`)
  .join('');
const MESSAGES = [
  [CHANNEL.daemonPath, '/usr/sbin/oxenstored'],
  [CHANNEL.xenstoreLog, ACCESS_LOG],
  [CHANNEL.xenstoreTrace, TAPPED_TRACE],
] as const;

test('the samples of the stream and of the messages are read as they were meant', () => {
  const messages = MESSAGES.flatMap(([channel, text]) => message(channel, text));
  decoding(streamOf([...BOOT, ...RUN, ...messages]), (ledger) => {
    const events = [...orThrow(ledger.events())];
    const requests = events.flatMap((event) => (event.kind === 'hypercall' && event.request?.type) || []);
    expect(new Set(requests).size).toBeGreaterThanOrEqual(12);
    expect(orThrow(ledger.info())).toMatchObject({ kinds: { start: 1, fault: 1, mark: 1 }, gaps: [] });
    expect(orThrow(ledger.xenstore({ path: '/local/domain/3/a' }))).toMatchObject([{ value: '1' }]);
    expect(orThrow(ledger.pseudoFrame(0, 9))).toMatchObject({ mfn: '0x6', owner: 0 });
    const changes = events.flatMap((event) => (event.kind === 'start' ? [] : (effectsOf(event) ?? [])));
    const lists = Object.keys(bookkeepingLists).map((list) => [list, changes.flatMap((effects) => effects[list])]);
    expect(Object.fromEntries(lists)).toMatchObject({
      sites: ['at_10', 'at_20', 'at_30'].map((name, at) => ({ id: at + 1, function: name })),
      counts: [
        { mfn: 6, general: 1, typed: 0, takenAt: 1 },
        { mfn: 3, general: 2, typed: 1, takenAt: 3 },
      ],
      uses: [{ domain: 0, use: 'maptrack', mfn: 7 }],
      partialTables: [
        { mfn: 4, level: 2, entries: [{ pte: 0x3001n }] },
        { mfn: 4, level: null },
      ],
      activeEntries: [{ granter: 0, ref: 0, pin: 1, mfn: 3 }],
      handles: [{ grantee: 0, handle: 0, flags: 2 }],
      maptracks: [{ domain: 0, handles: 256, free: 1 }],
      allocations: [{ mfn: 7, count: 1, site: 2 }],
      destroyed: [0],
      freeFrames: [8],
    });
  });
});

test('the sample of the stream has a record of every type', () => {
  expect(new Set([...BOOT, ...RUN].map(([type]) => type))).toEqual(new Set(Object.values(RECORD)));
});

/** What comes from a machine is no file of the user's, so a fault in it is the machine's. */
const FROM_A_MACHINE = ['machine'] as const;

fuzz("the probe's stream", { rounds: 25, tags: FROM_A_MACHINE }, (dice) => {
  const damaged = ([type, payload]: ProbeRecord): ProbeRecord[] =>
    dice.oneIn(4) ? dice.several(2, () => dice.pick(RUN)) : [[type, mutated(payload, IN_PLACE, dice)]];
  const stream = streamOf([...BOOT, ...RUN.flatMap((record) => (dice.oneIn(16) ? damaged(record) : [record]))]);
  decoding(dice.oneIn(4) ? mutated(stream, BINARY, dice) : stream, (ledger) => askEverything(ledger, dice));
});

fuzz("dom0's messages", { rounds: 15, tags: [] }, (dice) => {
  const messages = MESSAGES.flatMap(([channel, text]) => message(channel, mutated(text, TEXT, dice)));
  decoding(streamOf([...BOOT, ...messages, ...message(CHANNEL.mark, mutated('up', TEXT, dice), true)]), (ledger) => {
    askEverything(ledger, dice);
    expectValidEvents(orThrow(ledger.jsonLines()));
  });
});

fuzz(
  "dom0's report, which must write nothing outside its folder,",
  { rounds: 25, tags: ['machine', 'storage'] },
  (dice) => {
    const packets = [
      [3, 'logs'],
      [4, 'logs/a.txt'],
      [5, 'text'],
      [4, 'b'],
      [1, 'output'],
      [6, '\0'],
    ] as const;
    const report = Buffer.concat(
      packets.flatMap(([kind, text]) => {
        const body = dice.oneIn(3) ? mutated(text, TEXT, dice) : Buffer.from(text);
        return [Buffer.from(Uint16Array.of(kind, body.length).buffer), body];
      }),
    );
    const outer = join(folder, 'outer');
    mkdirSync(outer);
    const saved = new SavedFiles(join(outer, 'saved'));
    const ignore = (): void => undefined;
    try {
      reportReader({
        ...{ start: ignore, output: ignore, errorOutput: ignore, exit: ignore },
        folder: (body) => saved.addFolder(body.toString()),
        fileStart: (body) => saved.startFile(body.toString()),
        fileData: (body) => saved.append(body),
      })(dice.oneIn(3) ? mutated(report, BINARY, dice) : report);
    } finally {
      saved.close();
      expect(readdirSync(outer)).toEqual(['saved']);
      rmSync(outer, { recursive: true });
    }
  },
);
