/** Damaged logs, full disks, threads that die, and baseline keys, through the built command. */
import { spawnSync } from 'node:child_process';
import {
  closeSync,
  existsSync,
  openSync,
  readdirSync,
  readFileSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import Sqlite from 'better-sqlite3';
import { describe, expect, test } from 'vitest';
import { calls, mark, open, savedLog, scratchFile } from '../events/support.js';
import { inProject, MAIN, xenledger } from '../support/cli.js';

const ONE_LINE = /^xenledger: [^\n]+\n$/;

function edited(sql: string, count = 5000) {
  const path = savedLog(calls(count).with(99, mark('one')));
  const db = new Sqlite(path);
  for (const name of db.prepare("SELECT name FROM sqlite_schema WHERE type = 'trigger'").pluck().all())
    db.exec(`DROP TRIGGER ${name}`);
  db.exec(sql).close();
  return path;
}

describe('a broken hash chain', () => {
  const EDIT = 'UPDATE event_rows SET domain = 7 WHERE seq = 3000';
  const COPY = 'label, time_ns, domain, vcpu, value, parent_back, continues_back, body FROM event_rows WHERE seq = 1';

  test.each([
    [EDIT, 'event 3000: edited'],
    ["UPDATE event_rows SET body = x'00' WHERE seq = 4999", 'event 4999: edited'],
    ['UPDATE event_rows SET label = 99 WHERE seq = 17', 'event 17: edited'],
    ['DELETE FROM event_rows WHERE seq = 2048', 'event 2048: removed'],
    ['DELETE FROM event_rows WHERE seq BETWEEN 2049 AND 4096', 'events 2049 to 3072: removed'],
    ['DELETE FROM event_rows WHERE seq > 4096', 'events 4097 to 5000: cut from the end of the log'],
    ['DELETE FROM event_rows', 'events 1 to 5000: cut from the end of the log'],
    [`INSERT INTO event_rows SELECT 5001, ${COPY}`, 'event 5001: not covered by the hash chain'],
    ['DELETE FROM blocks WHERE id = 1', 'events 1025 to 2048: not covered by the hash chain'],
    ["UPDATE labels SET name = 'other' WHERE kind = 'mark'", 'event 100: edited'],
  ])('audit and export refuse a log after %s', (sql, damage) => {
    const path = edited(sql);
    for (const command of ['audit', 'export']) {
      const { status, stderr } = xenledger([command, path]);
      expect([status, stderr]).toEqual([2, expect.stringContaining(`${path}: the log is damaged (${damage})`)]);
    }
  });

  test('no report, slice or trace is made of it, but the blocks before it can be used', () => {
    const path = edited(EDIT);
    for (const args of [
      ['audit', '--format', 'sarif'],
      ['export', '--from', '4500'],
      ['export', '--format', 'perfetto'],
    ])
      expect(xenledger([...args, path])).toEqual({
        status: 2,
        stdout: '',
        stderr: expect.stringContaining('add --at 2048.'),
      });
    expect(xenledger(['export', path]).stdout).not.toContain('"domain":7');
    expect(xenledger(['audit', path, '--at', '2048']).status).toBe(0);
    expect(xenledger(['export', path, '--at', '2048']).stdout.split('\n')).toHaveLength(2049);
  });

  test('it is found late in a long log, which the second thread reads', () => {
    const path = edited('UPDATE event_rows SET domain = 7 WHERE seq = 139000', 140_000);
    expect(xenledger(['audit', path])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('event 139000: edited'),
    });
  });

  test('a writer that extends the last block is not taken for damage', () => {
    const path = savedLog(calls(1500));
    const [reader, writer] = [open(path, 'read'), open(path, 'append')];
    writer.append(mark('later'));
    writer.flush();
    expect([...reader.readChecked({ from: 1499 })].map(({ seq }) => seq)).toEqual([1499, 1500]);
  });
});

test.each([
  ['by 1,000 bytes', (size: number) => size - 1000],
  ['in half', (size: number) => size / 2],
])('a log that is cut %s is called cut off', (_, cut) => {
  const path = savedLog(calls(5000));
  const { size } = statSync(path);
  truncateSync(path, cut(size));
  const said = expect.stringContaining(`the file is cut off (${cut(size)} of ${size} bytes)`);
  expect(xenledger(['verify', path])).toMatchObject({ status: 1, stdout: said });
  expect(JSON.parse(xenledger(['verify', path, '--json']).stdout)).toMatchObject({
    intact: false,
    damage: [{ what: 'cut', message: said }],
  });
  for (const args of [
    ['audit', path],
    ['info', path],
    ['mark', path, 'here'],
    ['import', path, '-'],
  ])
    expect(xenledger(args, '{"kind":"mark","name":"a"}\n')).toMatchObject({ status: 2, stderr: said });
  expect(statSync(path).size).toBe(cut(size));
});

describe.runIf(existsSync('/dev/full'))('a full disk', () => {
  test.each(['export', 'audit', 'info', '--help'])('under the output of %s is one line', (command) => {
    const full = openSync('/dev/full', 'w');
    const run = (errors) =>
      spawnSync(process.execPath, [MAIN, command, savedLog(calls(3))], {
        stdio: ['ignore', full, errors],
        encoding: 'utf8',
      });
    expect(run('pipe')).toMatchObject({ status: 3, stderr: 'xenledger: standard output: the disk is full\n' });
    expect(run(full).status).toBe(3);
    closeSync(full);
  });

  test('under a baseline is one line, and leaves no file', () => {
    const baseline = scratchFile('baseline.json');
    const args = [process.execPath, MAIN, 'audit', savedLog(calls(3)), '--write-baseline', baseline];
    const result = spawnSync('sh', ['-c', 'ulimit -f 0; exec "$@"', 'sh', ...args], { encoding: 'utf8' });
    expect(result).toMatchObject({ status: 3, stderr: expect.stringMatching(ONE_LINE) });
    expect(readdirSync(dirname(baseline))).toEqual([]);
  });
});

describe('a thread that dies', () => {
  /** Runs the command, with `death` as the second call that the thread of SQLite is to answer. */
  function dying(death: string, args: string[]) {
    const preload = scratchFile('die.cjs');
    writeFileSync(
      preload,
      `const { isMainThread, workerData } = require('node:worker_threads');
      const port = isMainThread ? undefined : workerData.port;
      let calls = 0;
      if (port) port.on = (name, handle) => port.addListener(name, (call) => { if (++calls === 2) { ${death} } handle(call); });`,
    );
    const env = { ...process.env, NODE_OPTIONS: `--max-old-space-size=128 --require ${preload}` };
    return spawnSync(process.execPath, [MAIN, ...args], { env, encoding: 'utf8', stdio: ['ignore', 'ignore', 'pipe'] });
  }

  test.each([
    ['throw new Error("a fault")', 'a fault'],
    ['process.exit(0)', 'it exited with status 0'],
    ['for (const all = []; ; ) all.push(Array(10000).fill(0.5))', 'memory'],
  ])('by %s fails an import, which adds nothing', (death, cause) => {
    const [path, input] = [savedLog(calls(3)), scratchFile('many.jsonl')];
    writeFileSync(input, '{"kind":"mark","name":"again"}\n'.repeat(150_000));
    const { status, stderr } = dying(death, ['import', path, input]);
    expect([status, stderr]).toEqual([3, expect.stringMatching(ONE_LINE)]);
    expect(stderr).toMatch(new RegExp(`the thread that writes the log has stopped .*${cause}`));
    expect(open(path, 'read').length).toBe(3);
  });
});

describe('the key of a finding in a kernel log of an unknown domain', () => {
  const run = (number: number) => inProject(`test/fixtures/cases/files/09-baseline-folder.d/run${number}`);

  test('has no folder, and a key of release 1 matches whatever its folder', () => {
    const baseline = scratchFile('baseline.json');
    xenledger(['audit', run(1), '--write-baseline', baseline]);
    expect(xenledger(['audit', run(2)]).status).toBe(1);
    expect(xenledger(['audit', run(2), '--baseline', baseline]).status).toBe(0);

    const written = readFileSync(baseline, 'utf8');
    expect(written).toContain(' in dmesg.txt"');
    writeFileSync(baseline, written.replace(' in dmesg.txt', ' in logs in May/run1/dmesg.txt'));
    const { stdout } = xenledger(['audit', run(2), '--baseline', baseline, '--json']);
    expect(JSON.parse(stdout)).toMatchObject({ passed: true, stale: [] });
  });
});
