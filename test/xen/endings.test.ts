/** The ways in which `xenledger record` can be cut short, through the built command. */
import { spawn, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, it, vi } from 'vitest';
import { prepareLab } from '../../capture/recorder/machine/lab.js';
import { readElf } from '../../capture/xen-builds/elf.js';
import { orThrow } from '../../domain/problem.js';
import type { Audit, Info } from '../../index.js';
import { MAIN } from '../support/cli.js';
import { killMoments } from '../support/kills.js';
import { buildPrograms } from './programs/build.js';

const PATIENCE = { timeout: 180_000, interval: 50 };
/** Ample for a boot that shares the processors with another. */
const HANG_TIMEOUT_S = 75;
const FAKE_PANIC = `printf '(XEN) %s\\n' 'Panic on CPU 0:' 'Xen BUG at fake.c:1' '${'*'.repeat(40)}' \\
  'Reboot in five seconds...' 'Hardware Dom0 crashed: rebooting machine in 5 seconds.' | tee /dev/console`;
const CHURN = `while :; do
  xl create -q -e /dev/null 'name="churn"' 'type="pv"' 'kernel="/files/bare"' memory=8 'cmdline="balloon-down 64"'
  xl destroy churn
  mark "round-$((round += 1))"
  echo round
done`;

const lab = orThrow(await prepareLab(console.error)());
const programs = buildPrograms(lab);
const root = mkdtempSync(join(tmpdir(), 'xenledger-endings-'));
const recorders: ReturnType<typeof spawn>[] = [];

/** Resolves once QEMU runs. The recorder leads a process group, as it does under a shell. */
async function startMachine(name: string, script: string, flags: readonly string[] = []) {
  const [log, scenario, scratch] = [join(root, `${name}.db`), join(root, `${name}.sh`), join(root, name)];
  mkdirSync(scratch);
  writeFileSync(scenario, `set -e\nmark begun\necho begun\n${script}\n`);
  const child = spawn(process.execPath, [MAIN, 'record', log, scenario, ...flags], {
    detached: true,
    env: { ...process.env, TMPDIR: scratch },
  });
  recorders.push(child);
  const printed = { output: '', errors: '' };
  child.stdout.on('data', (chunk) => (printed.output += chunk));
  child.stderr.on('data', (chunk) => (printed.errors += chunk));
  const status = new Promise((resolve) => child.on('close', resolve));
  const pid = child.pid!;

  // The recorder also runs QEMU to ask for its version.
  const findQemu = (): string =>
    spawnSync('pgrep', ['--parent', String(pid), '--full', '^[^ ]*qemu.* -initrd '], {
      encoding: 'utf8',
    }).stdout.trim();
  const qemu = await vi.waitUntil(findQemu, PATIENCE);
  return { log, scratch, child, pid, qemu, printed, status };
}

type Run = Awaited<ReturnType<typeof startMachine>>;

/** Resolves once the scenario has begun. */
async function startRecording(name: string, script: string, flags: readonly string[] = []): Promise<Run> {
  const run = await startMachine(name, script, flags);
  await vi.waitUntil(() => run.printed.output !== '' || run.child.exitCode !== null, PATIENCE);
  expect(run.printed.output, run.printed.errors).toContain('begun');
  return run;
}

function read<Answer>(...command: string[]): Answer {
  const { status, stdout, stderr } = spawnSync(process.execPath, [MAIN, ...command, '--json'], { encoding: 'utf8' });
  expect(status, stdout + stderr).toBe(0);
  return JSON.parse(stdout) as Answer;
}

/** `expected` has the keys of the errors and warnings, which are returned. */
async function expectEnding(run: Run, ending: string, message: RegExp, expected: readonly string[]) {
  expect(await run.status, run.printed.errors).toBe(3);
  expect(run.printed.errors).toMatch(message);
  expect(run.printed.errors).toContain(run.log);
  expect(existsSync(`/proc/${run.qemu}`)).toBe(false);
  expect(readdirSync(run.scratch)).toEqual([]);

  expect(read('verify', run.log)).toMatchObject({ intact: true });
  const { end, marks, gaps } = read<Info>('info', run.log);
  expect([end?.ending, marks[0]?.name, gaps]).toEqual([ending, 'begun', []]);
  const { findings, rules } = read<Audit>('audit', run.log, '--fail-on', 'never');
  const problems = findings.filter(({ severity }) => severity !== 'note');
  expect(problems.map(({ key }) => key)).toEqual(expected);
  const checkpoints = rules.find(({ rule }) => rule === 'checkpoint.agrees');
  expect(checkpoints?.verdict).toBe('holds');
  expect(checkpoints?.checked).toBeGreaterThan(0);
  return problems;
}

/** A copy of Debian's Xen in which the function begins with an invalid instruction. */
function xenBrokenAt(name: string): string {
  const symbols = orThrow(readElf(lab.xenSyms));
  const { address, size } = symbols.symbol(name);
  const [image, code] = [readFileSync(lab.xen), symbols.bytes(address, size)];
  expect(image.indexOf(code)).toBe(image.lastIndexOf(code));
  image.set([0x0f, 0x0b], image.indexOf(code));
  writeFileSync(join(root, name), image);
  return join(root, name);
}

/** Whether the process has used no processor time for a second. */
async function standsStill(pid: string): Promise<boolean> {
  const ticks = (): string => readFileSync(`/proc/${pid}/stat`, 'utf8').split(' ').slice(13, 15).join();
  const before = ticks();
  await sleep(1000);
  return ticks() === before;
}

/** An orphan that has exited stays in /proc until somebody reaps it, but without a command line. */
const isRunning = (pid: string): boolean => spawnSync('cat', [`/proc/${pid}/cmdline`]).stdout.length > 0;

/** Whatever a reader has seen must outlive the recorder, and the machine must not. */
async function expectKillToLoseNothing(run: Run, delayMs: number): Promise<void> {
  const seen = read<Info>('info', run.log);
  await sleep(delayMs);
  run.child.kill('SIGKILL');
  await run.status;
  expect(run.child.signalCode, run.printed.errors).toBe('SIGKILL');
  await expect.poll(() => isRunning(run.qemu), PATIENCE).toBe(false);
  expect(readdirSync(run.scratch)).toEqual([]);

  expect(read('verify', run.log)).toMatchObject({ intact: true });
  const { events, marks, end } = read<Info>('info', run.log);
  expect(events).toBeGreaterThanOrEqual(seen.events);
  expect([marks.slice(0, seen.marks.length), end]).toEqual([seen.marks, null]);
  const { findings } = read<Audit>('audit', run.log, '--fail-on', 'error');
  // The recorder may have been killed before its first commit.
  expect(findings.some(({ key }) => key === 'evidence.incomplete: host: no end')).toBe(events > 0);
}

// This one waits for its timeout while the others run.
let hanging: Run;
beforeAll(async () => {
  hanging = await startRecording('hangs', 'sleep 9999', ['--timeout', String(HANG_TIMEOUT_S)]);
});

afterAll(() => {
  for (const recorder of recorders) recorder.kill('SIGKILL');
  rmSync(root, { recursive: true, force: true });
});

it('a scenario that prints the words of a panic, and later fails', async () => {
  const script = `${FAKE_PANIC}; sleep 1; echo no luck >&2; exit 7`;
  await expectEnding(await startRecording('fails', script), 'failed', /no luck[^]*exited with status 7/, []);
});

it('a scenario that crashes Xen', async () => {
  // A release build has no command to panic, but does so at an NMI if it is booted like this.
  // With `noreboot` it then hangs, so only the recorder can end the run.
  const script = `${FAKE_PANIC}; xl debug-keys N; sleep 9999`;
  const run = await startRecording('crashes', script, ['--xen-args', 'nmi=fatal noreboot']);
  const printed = /Xen crashed: it could not handle an exception \("FATAL TRAP: vec 2[^]*Panic on CPU 0/;
  await expectEnding(run, 'crashed', printed, [expect.stringMatching(/^xen.crashed: host: exception in \w+$/)]);
  const [last] = read<unknown[]>('sql', run.log, 'SELECT name, result FROM hypercalls ORDER BY seq DESC LIMIT 1');
  expect(last).toEqual({ name: 'sysctl', result: null });
});

it('a hypervisor with a bug, on two CPUs', async () => {
  const flags = [
    '--cpus',
    '2',
    '--xen',
    xenBrokenAt('domain_kill'),
    '--xen-syms',
    lab.xenSyms,
    '--file',
    programs.bare,
  ];
  const run = await startRecording('bug', CHURN, flags);
  const expected = ['xen.crashed: host: exception in domain_kill'];
  const [{ message, evidence }] = await expectEnding(run, 'crashed', /invalid opcode.* in domain_kill/, expected);
  expect(message).toMatch(/The hypercall domctl.* of dom0 never returned.*Panic on CPU/);
  const cited = read('sql', run.log, `SELECT name, result FROM hypercalls WHERE seq = ${evidence[0]}`);
  expect(cited).toEqual([{ name: 'domctl', result: null }]);
});

it('a dom0 that panics', async () => {
  const run = await startRecording('dom0-panics', `${FAKE_PANIC}; echo c >/proc/sysrq-trigger`);
  await expectEnding(run, 'crashed', /dom0 crashed before[^]*Kernel panic/, ['domain.crashed: dom0: crashed']);
});

it.each(['halt', 'poweroff'])('a dom0 that runs %s -f', async (command) => {
  const run = await startRecording(command, `${FAKE_PANIC}; ${command} -f`);
  await expectEnding(run, 'failed', /dom0 halted, powered off/, ['evidence.incomplete: host: dom0 stopped']);
});

it('a recorder that stalls makes the machine wait, and Ctrl-C stops it in mid-work', async () => {
  const run = await startRecording('interrupted', CHURN, ['--file', programs.bare]);
  process.kill(run.pid, 'SIGSTOP');
  await expect.poll(() => standsStill(run.qemu), PATIENCE).toBe(true);
  await sleep(2000);
  process.kill(run.pid, 'SIGCONT');
  await expect.poll(() => run.printed.output, PATIENCE).toContain('round\nround\nround\n');
  process.kill(-run.pid, 'SIGINT');
  await expectEnding(run, 'interrupted', /was interrupted/, ['evidence.incomplete: host: interrupted']);
  expect(read<Info>('info', run.log).marks.map(({ name }) => name)).toContain('round-3');
});

const [EARLY_MS, LATE_MS] = killMoments(2, 8000);

it('a recorder that is killed while the machine boots', async () => {
  await expectKillToLoseNothing(await startMachine('killed-early', 'sleep 9999'), EARLY_MS);
});

it('a recorder that is killed in mid-work', async () => {
  const run = await startRecording('killed-late', CHURN, ['--file', programs.bare]);
  const marks = () => read<Info>('info', run.log).marks.map(({ name }) => name);
  await expect.poll(marks, { ...PATIENCE, interval: 1000 }).toContain('round-1');
  await expectKillToLoseNothing(run, LATE_MS);
});

it('a scenario that hangs past --timeout', async () => {
  await expectEnding(hanging, 'timed-out', new RegExp(`had not finished after ${HANG_TIMEOUT_S} s`), [
    'evidence.incomplete: host: timed out',
  ]);
});
