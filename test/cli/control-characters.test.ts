/** Whatever a guest writes stays text in the output of every command, and no command fails on a closed pipe. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs, { writeFileSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { SaxesParser } from 'saxes';
import { beforeAll, expect, test, vi } from 'vitest';
import { flush } from '../../cli/output.js';
import { program } from '../../cli/program.js';
import { importEvidence, orThrow } from '../../index.js';
import { tarOf } from '../fuzz/tar.js';
import { MAIN, scratchFolder, xenledger } from '../support/cli.js';

/** A file's name and an argument cannot hold a NUL. */
const TYPED = 'planted\x1b[2J\r\x07\x7f\x9b\u202e\u2066\u2028\ufffe]]><&\nforged';
const HOSTILE = `${TYPED}\0`;
const UNSAFE = /[^\P{Cc}\n]|[\p{Bidi_Control}\p{Zl}]|^forged/mu;

const folder = scratchFolder();
const [log, archive, baseline] = ['run.db', `${TYPED}.tar`, 'baseline.json'].map((name) => join(folder, name));
const xenledgerProgram = program();
const NODE = `/local/domain/1/${TYPED}`;

beforeAll(async () => {
  const record = (stage: string) => ({ id: 1, created: stage === 'running', stage, pages: 4, maxPages: 8 });
  const store = (domain: number, error: string | null, op: object) => ({ kind: 'xenstore', domain, error, ops: [op] });
  const events = [
    { kind: 'source', name: HOSTILE, format: HOSTILE, description: HOSTILE, skipped: [{ reason: HOSTILE, count: 1 }] },
    { kind: 'change', time: 1e9, effects: { domains: [record('running')] } },
    store(0, null, { op: 'write', path: '/local/domain/1/name', value: HOSTILE }),
    store(1, null, { op: 'write', path: NODE, value: HOSTILE }),
    store(0, null, { op: 'setperms', path: NODE, permissions: [HOSTILE] }),
    store(1, 'EACCES', { op: 'other', name: HOSTILE, path: `/${HOSTILE}` }),
    { kind: 'hypercall', domain: 1, name: HOSTILE, op: HOSTILE },
    { kind: 'notice', speaker: 'linux', text: HOSTILE, notice: { type: 'xenbus-error', domain: 1, device: HOSTILE } },
    {
      kind: 'observation',
      via: HOSTILE,
      allDomains: false,
      processes: [{ pid: 9, command: HOSTILE, grantPages: 4, foreignPages: 0 }],
    },
    { kind: 'change', time: 2e9, effects: { domains: [record('dead')] } },
    { kind: 'gap', topic: 'excerpt', reason: HOSTILE },
    { kind: 'mark', time: 60e9, name: HOSTILE },
    { kind: 'end', ending: 'failed', message: HOSTILE },
  ];
  // A lone surrogate has no UTF-8 form, so it comes in UTF-16, and in a baseline's JSON.
  const guestLog = `[    5.6] vif vif-0: 22 ${HOSTILE.replace('\n', '')}\ud800\n`;
  const members = [
    [`${TYPED}.jsonl`, Buffer.from(events.map((event) => JSON.stringify(event)).join('\n'))],
    [`guest-${TYPED}.log`, Buffer.from(guestLog, 'utf16le')],
    [`${TYPED}.junk`, Buffer.from('nothing')],
  ] as const;
  writeFileSync(archive, tarOf(members));
  const findings = [{ key: `domain.zombie ${HOSTILE}\ud800`, severity: 'warning' }];
  writeFileSync(baseline, JSON.stringify({ version: 1, findings }));
  orThrow(await importEvidence(log, [archive])());
});

const parseXml = (xml: string): unknown => new SaxesParser().write(xml).close();
const parseLines = (lines: string): unknown => lines.split(/\n(?=.)/).map((line) => JSON.parse(line));
const audit = (format: string): string[] => ['audit', log, '--baseline', baseline, '--format', format];

type Case = readonly [name: string, args: readonly string[], parse?: (output: string) => unknown];

/** These also answer in JSON. */
const READING: readonly Case[] = [
  ['state', ['state', log]],
  ['memory', ['memory', log]],
  ['xenstore', ['xenstore', log]],
  ['why', ['why', log, 'domain 1']],
  ['history', ['history', log, NODE]],
  ['events', ['events', log]],
  ['diff', ['diff', log, '0', 'end']],
  ['sql', ['sql', log, 'SELECT * FROM xenstore_history']],
  ['info', ['info', log]],
];

const CASES: readonly Case[] = [
  ...READING,
  ...READING.map(([name, args]): Case => [`${name} --json`, [...args, '--json'], JSON.parse]),
  ['import', ['import', join(folder, 'text.db'), archive]],
  ['import --json', ['import', join(folder, 'json.db'), archive, '--json'], JSON.parse],
  ['audit', [...audit('text'), '--verbose', '--witness', join(folder, `${TYPED}.witnesses`)]],
  ['audit as JSON', audit('json'), JSON.parse],
  ['audit as JUnit', audit('junit'), parseXml],
  ['audit as SARIF', audit('sarif'), JSON.parse],
  ['export', ['export', log], parseLines],
  ['export for Perfetto', ['export', log, '--format', 'perfetto'], JSON.parse],
];

/** Runs a command in this process, which takes a tenth of the time of a new one. */
async function outputOf(args: readonly string[]) {
  const written = ['', '', ''];
  const { writeSync } = fs;
  const spy = vi.spyOn(fs, 'writeSync').mockImplementation(((fd: number, bytes: Buffer, from: number) => {
    if (fd > 2) return writeSync(fd, bytes, from);
    written[fd] += bytes.toString('utf8', from);
    return bytes.length - from;
  }) as typeof writeSync);
  syncBuiltinESMExports();
  try {
    await xenledgerProgram.parseAsync(args, { from: 'user' });
    flush();
  } finally {
    spy.mockRestore();
    syncBuiltinESMExports();
    process.exitCode = undefined;
  }
  return { stdout: written[1], stderr: written[2] };
}

function expectHarmless({ stdout, stderr }: { stdout: string; stderr: string }): void {
  expect(stdout + stderr).toContain('planted');
  expect(stdout + stderr).not.toMatch(UNSAFE);
}

test.each(CASES)('%s shows the text, and none of its control characters', async (_, args, parse) => {
  const output = await outputOf(args);
  expectHarmless(output);
  parse?.(output.stdout);
});

test.each([
  ['lists the marks', ['state', log, '--at', 'nowhere']],
  ['names a file', ['import', archive, log]],
  ['names an option', ['import', log, `--${TYPED}`]],
])('so does a refusal that %s', (_, args) => expectHarmless(xenledger(args)));

test.each<Case>([
  ...READING.filter(([name]) => name !== 'why' && name !== 'info'),
  ['audit', audit('text')],
  ['collect', ['collect']],
  ['--help', ['--help']],
])('%s ends quietly at a closed pipe, with the status that it would have had', async (name, args) => {
  const child = spawn(process.execPath, [MAIN, ...args], { stdio: ['ignore', 'pipe', 'pipe'] });
  child.stdout.destroy();
  const [stderr, [status]] = await Promise.all([text(child.stderr), once(child, 'close')]);
  expect(stderr).not.toMatch(/EPIPE|internal error|^ +at /m);
  expect(status).toBe(name === 'audit' ? 1 : 0);
});
