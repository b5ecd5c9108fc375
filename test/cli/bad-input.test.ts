/** Each limit of docs/import.md, through the built command with little memory. */
import { execFileSync, spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { brotliCompressSync, constants, gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { importEvidence, openLedger, orThrow } from '../../index.js';
import { tarOf } from '../fuzz/tar.js';
import { writeZombie } from '../support/zombie.js';
import { inProject, MAIN, scratchFolder } from '../support/cli.js';
import { ledgerOfText } from '../support/evidence.js';

const HEAP_MIB = 256;
/** It only detects a hang. It does not measure speed. */
const KILL_MS = 90_000;
const HOST_FRAMES = 2 ** 32;

const folder = scratchFolder();
const log = join(folder, 'before.db');

function capped(...args: string[]) {
  const options = { encoding: 'utf8', timeout: KILL_MS, killSignal: 'SIGKILL', maxBuffer: 1 << 28 } as const;
  return spawnSync(process.execPath, [`--max-old-space-size=${HEAP_MIB}`, MAIN, ...args], options);
}

function write(name: string, contents: Buffer | string): string {
  writeFileSync(join(folder, name), contents);
  return join(folder, name);
}

function expectRefusal(args: string[], start: string, cause: string) {
  const { status, stderr } = capped(...args);
  expect(stderr.split('\n')[0]).toContain(`xenledger: ${start}`);
  expect([status, stderr]).toEqual([2, expect.stringContaining(cause)]);
}

function verification() {
  const ledger = orThrow(openLedger(log));
  const { intact, head, caches } = orThrow(ledger.verify());
  ledger.close();
  return { intact, head, caches: caches?.status };
}

const lines = (...events: object[]): string => events.map((event) => `${JSON.stringify(event)}\n`).join('');
const change = (effects: object) => ({ kind: 'change', effects });
const owned = (mfn: string, count: number, to: number | string = 1) => ({ mfn, count, to, pool: 'domheap' });
const domain = (id: number, more = {}) => ({ id, created: true, stage: 'running', privileged: id === 0, ...more });
const many = <A>(length: number, make: (index: number) => A): A[] => Array.from({ length }, (_, index) => make(index));
const hex = (value: number): string => `0x${value.toString(16)}`;

function populate(order: number, count: number, effects?: object) {
  const runs = [{ first: '0x0', count, step: 0 }];
  const reservation = { domain: 1, extents: hex(count), order, flags: 0, asked: runs, given: runs };
  const request = { type: 'populate', reservation, start: 0, done: count };
  return { kind: 'hypercall', domain: 0, name: 'memory_op', result: count, request, effects };
}

const MARK = lines({ kind: 'mark', name: 'sound' });
const argumentList = (item: string, count: number) => `{"kind":"hypercall","name":"x","args":[${item.repeat(count)}0]}`;
const blank = (): Buffer => Buffer.alloc(600 << 20);
const brotli = (bytes: Buffer) => brotliCompressSync(bytes, { params: { [constants.BROTLI_PARAM_QUALITY]: 2 } });

describe('import refuses, and leaves the log as it was:', () => {
  let before: object;
  beforeAll(async () => {
    orThrow(await importEvidence(log, [writeZombie(join(folder, 'zombie.jsonl'), 'web')])());
    before = { ...verification(), intact: true, caches: 'current' };
  });

  const LINES: Record<string, () => string> = {
    'longer than 64 MiB': () => 'x'.repeat((64 << 20) + 1),
    'nested more than 32 deep': () => '['.repeat(1 << 20),
    'more than 2,000,000 objects and lists': () => argumentList('{},', 2e6),
    'more than 10,000,000 values': () => argumentList('0,', 1e7),
    'args[0]: expected a 64-bit number': () => argumentList('0,', 2e6),
    'effects.owners[0].count: expected a whole number from 1 to 4294967296': () =>
      lines(change({ owners: [owned('0x0', HOST_FRAMES + 1)] })),
    'effects.owners[0]: it runs past 0xffffffffff': () => lines(change({ owners: [owned('0xffffffffff', 2)] })),
    'effects.owners: 21,474,836,480 frames in all': () =>
      lines(change({ owners: many(5, () => owned('0x0', HOST_FRAMES)) })),
    'effects.m2p: 4,294,967,296 frames in runs whose pfn does not change': () =>
      lines(change({ m2p: [{ mfn: '0x0', count: HOST_FRAMES, pfn: '0x5', step: 0 }] })),
    'effects.m2p[0]: its pfn runs below 0': () =>
      lines(change({ m2p: [{ mfn: '0x0', count: 7, pfn: '0x5', step: -1 }] })),
    'effects.counts: 21,474,836,480 frames in all': () =>
      lines(change({ counts: many(5, () => ({ mfn: '0x0', count: HOST_FRAMES, general: 1, typed: 0 })) })),
    'effects.allocations[0]: it runs past 0xffffffffff': () =>
      lines(change({ allocations: [{ mfn: '0xffffffffff', count: 2 }] })),
    'effects.partialTables: 1,024 entries in one page table': () => {
      const entries = many(2, () => ({ index: 0, count: 512, pte: '0x1003', step: 1 }));
      return lines(change({ partialTables: [{ mfn: '0x0', level: 1, entries }] }));
    },
    'state.m2p: 4,294,967,296 frames in runs whose pfn does not change': () => {
      const state = { m2p: [{ mfn: '0x0', count: HOST_FRAMES, pfn: '0x5', step: 0 }] };
      return lines({ kind: 'observation', via: 'memory', allDomains: false, state });
    },
    'request.reservation.asked: 4,294,967,296 extents': () => lines(populate(0, HOST_FRAMES)),
    'ops: 2,000,000 characters in a XenStore path': () =>
      lines({ kind: 'xenstore', ops: [{ op: 'mkdir', path: '/a'.repeat(1e6) }] }),
  };

  test.each(Object.entries(LINES))('a line with %s', (cause, line) => {
    const path = write('bad.jsonl', MARK + line());
    expectRefusal(['import', log, path], `${path}, line 2: `, cause);
    expect(verification()).toEqual(before);
  });

  const FILES: Record<string, readonly [cause: string, contents: () => Buffer | string]> = {
    'deep.txt': [', line 1: store: 20,000 characters in a XenStore path', () => `${'/a'.repeat(1e4)} = ""\n`],
    'bomb.br': [': it expands more than 500 times', () => brotli(blank())],
    // Gzip alone cannot expand much more than a thousand times.
    'bomb.gz': [': it expands more than 500 times', () => gzipSync(Buffer.concat(many(150, gzipped10Mib)))],
    'zeros.gz': [
      ': it expands to more than 1 GiB of zeros',
      () => Buffer.concat(Array(110).fill(gzipSync(Buffer.alloc(10 << 20), { level: 1 }))),
    ],
    'deep.gz': [': packed more than 8 deep', () => many(9, String).reduce((in_) => gzipSync(in_), Buffer.from(MARK))],
    'many.tar.gz': [
      ': more than 250,000 files',
      () =>
        Buffer.concat(
          Array(251).fill(
            gzipSync(tarOf(many(1000, (index) => [String(index), Buffer.alloc(0)])).subarray(0, 512_000)),
          ),
        ),
    ],
  };
  let compressed: Buffer | undefined;
  const gzipped10Mib = (): Buffer => (compressed ??= gzipSync(Buffer.alloc(10 << 20)));

  test.each(Object.entries(FILES))('%s', (name, [cause, contents]) => {
    const path = write(name, contents());
    expectRefusal(['import', log, path], path + cause, cause);
    expect(verification()).toEqual(before);
  });

  test('archives inside archives', () => {
    const archive = many(9, String).reduce((inner, name) => tarOf([[name, inner]]), Buffer.from(MARK) as Buffer);
    const path = write('deep.tar', archive);
    expectRefusal(['import', log, path], `${path}: it holds only ${path}/8/7/6/5/4/3/2/1/0`, 'packed more than 8 deep');
    expect(verification()).toEqual(before);
  });

  test.each([
    ['endless', () => '/dev/zero', 'larger than 16 MiB'],
    ['nested', () => write('baseline', '['.repeat(1e6) + ']'.repeat(1e6)), 'nested more than 32 deep'],
  ])('audit refuses a baseline that is %s', (_, make, cause) => {
    const path = make();
    expectRefusal(['audit', log, '--baseline', path], path, cause);
  });
});

describe('record refuses a symbol file', () => {
  /** `members` take the place of one that the recorder needs, so no machine can start. */
  function specimen(members: string, declarations = ''): string {
    const [path, source] = [join(folder, 'xen-syms'), inProject('test/capture/recorder/builds-specimen.c')];
    const header = write('more.h', `#define ODD_PAGES\n#define PAGES ${members}\n${declarations}`);
    execFileSync('gcc', ['-g', '-O1', '-fms-extensions', '-Wl,--build-id', '-include', header, '-o', path, source]);
    return path;
  }
  const doubling = many(15, (level) => `struct s${level + 1} { struct s${level}; struct s${level}; };`).join('');

  test.each([
    ['nested more than 100 deep', () => specimen(`${'struct {'.repeat(120)} int a${';}'.repeat(120)}`)],
    ['read more than 16 times over', () => specimen('struct s15', `struct s0 {}; ${doubling}`)],
    [
      'expands more than 500 times',
      () => write('xen-syms', Buffer.concat(Array(14).fill(gzipSync(Buffer.alloc(1e7))))),
    ],
    ['not a regular file', () => '/dev/zero'],
  ])('that is or has: %s', (cause, make) => {
    const [path, scenario] = [make(), write('scenario.sh', 'true\n')];
    expectRefusal(['record', join(folder, 'never.db'), scenario, '--xen', path, '--xen-syms', path], path, cause);
  });
});

describe('what is within the limits is answered:', () => {
  const whole = { mfn: '0x0', count: HOST_FRAMES };
  const start = (effects: object, mappings: object[] = []) => ({
    ...{ kind: 'start', hostFrames: HOST_FRAMES, mappings },
    effects: { domains: [domain(0), domain(1)], owners: [owned('0x0', HOST_FRAMES)], ...effects },
  });

  test('a host of 16 TiB, in a few short lines', () => {
    const events = [
      start({ owners: [owned('0x0', HOST_FRAMES, 'free')], m2p: [{ ...whole, pfn: '0xffffffff', step: -1 }] }),
      populate(32, 1, {
        domains: [domain(1, { pages: HOST_FRAMES, translated: true })],
        owners: [{ ...owned('0x0', HOST_FRAMES), from: 'free' }],
        m2p: [{ ...whole, pfn: '0x0', step: 1 }],
        p2m: [{ ...whole, domain: 1, gfn: '0x0', type: 'ram' }],
      }),
      populate(2 ** 32 - 1, 2 ** 22),
    ];
    const large = join(folder, 'large.db');
    const answer = (...args: string[]) => JSON.parse(capped(...args, '--json').stdout);
    expect(answer('import', large, write('large.jsonl', lines(...events))).events).toBe(4);
    expect(answer('state', large, '--pfn', '1:0xfffffffe')).toMatchObject({ mfn: '0xfffffffe', owner: 1 });
    expect(answer('diff', large, '2', '3').frames).toMatchObject([{ from: 'free', to: 1, frames: HOST_FRAMES }]);
    expect(answer('why', large, 'domain 1').summary).toContain('4,294,967,296 pages');
    const { findings, rules } = answer('audit', large);
    expect(findings).toEqual([]);
    expect(rules).toContainEqual(expect.objectContaining({ rule: 'frame.translation', checked: 3 * HOST_FRAMES }));
  });

  test('the reference counts and the allocations of such a host', () => {
    const counts = [{ ...whole, general: 1, typed: 0 }];
    const moved = (from: unknown, to: unknown) => [{ ...owned('0x0', HOST_FRAMES), from, to }];
    const events = [
      { ...start({ owners: moved(null, 'free'), domains: [domain(0), domain(1)] }), counted: true },
      change({ owners: moved('free', 'xen'), allocations: [whole] }),
      change({ uses: [{ domain: 1, use: 'vcpu', index: 2 ** 32 - 1, mfn: '0xffffffff' }] }),
      change({ maptracks: [{ domain: 0, handles: 2 ** 32 - 1, free: 2 ** 32 - 1 }] }),
      change({ owners: moved('xen', 'free') }),
      change({ owners: moved('free', 1), counts }),
      { kind: 'observation', via: 'memory', allDomains: false, state: { counts, allocations: [whole] } },
    ];
    const large = join(folder, 'counted.db');
    const answer = (...args: string[]) => JSON.parse(capped(...args, '--json').stdout);
    expect(answer('import', large, write('counted.jsonl', lines(...events))).events).toBe(events.length + 1);
    expect(answer('why', large, 'frame 0xfffffffe', '--at', '4').summary).toContain('Xen');
    expect(answer('memory', large, '--at', '4').xenPages).toBeGreaterThanOrEqual(HOST_FRAMES - 1);
    expect(answer('audit', large).rules).toContainEqual(
      expect.objectContaining({ rule: 'frame.single-owner', checked: expect.toSatisfy((n) => n >= HOST_FRAMES) }),
    );
    for (const from of ['5', '8']) expect(capped('export', large, '--from', from).stdout).toContain('4294967296');
  });

  test('a frame that has more holders than a function can take arguments', async () => {
    const tables = many(300, (mfn) => ({
      ...{ mfn: hex(mfn), whole: true },
      entries: [{ index: 0, count: 512, pte: '0x1000003', step: 0 }],
    }));
    const types = [{ mfn: '0x0', count: 300, type: 'l1', pinned: false, released: false }];
    const ledger = await ledgerOfText(lines(start({ types, tables })));
    expect(orThrow(ledger.why('frame 0x1000')).summary).toContain('153,592 more');
    ledger.close();
  });

  test('a fault that each of many table entries repeats', () => {
    const entries = [{ index: 0, count: 512, pte: '0x3', step: 1 }];
    const tables = many(512, (mfn) => ({ mfn: hex(mfn), whole: true, entries }));
    const types = [{ mfn: '0x0', count: 512, type: 'l1', pinned: false, released: false }];
    const path = write('faults.jsonl', lines(start({ types, tables })));
    const { findings } = JSON.parse(capped('audit', path, '--rule', 'frame.type-exclusive', '--json').stdout);
    expect(findings).toMatchObject([{ message: expect.stringContaining('through writable entry 0 of') }]);
  });

  test('multicalls inside each other, and a listing whose paths would fill the memory', async () => {
    const calls = many(20_000, (seq) => ({ seq: seq + 1, kind: 'hypercall', name: 'multicall', parent: seq || null }));
    const nested = await ledgerOfText(lines(...calls));
    expect([...orThrow(nested.jsonLines({ from: 10 }))]).toHaveLength(19_993);
    nested.close();
    const listing = many(600, (depth) => `${' '.repeat(depth)}${'n'.repeat(4000)} = ""\n`);
    const { status, stdout } = capped('audit', write('deep.txt', `# xenstore-ls\n${listing.join('')}`), '--json');
    expect([status, JSON.parse(stdout).findings]).toMatchObject([
      0,
      [{ rule: 'evidence.incomplete', severity: 'note' }],
    ]);
  });
});
