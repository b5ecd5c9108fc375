import { join } from 'node:path';
import { expect, test } from 'vitest';
import { writeZombie } from '../support/zombie.js';
import { inProject, scratchFolder, xenledger } from '../support/cli.js';

const folder = scratchFolder();
const zombie = writeZombie(join(folder, 'zombie.jsonl'), 'web');

test('a known finding is shown, and passes', () => {
  const baseline = join(folder, 'baseline.json');
  expect(xenledger(['audit', zombie, '--write-baseline', baseline]).status).toBe(0);
  const { status, stdout } = xenledger(['audit', zombie, '--baseline', baseline]);
  expect(status).toBe(0);
  expect(stdout).toMatch(/domain.zombie .*known from the baseline/);
});

test('the report has standard output to itself', () => {
  const flags = ['--format', 'sarif', '--require', 'grant.balanced', '--witness', join(folder, 'witnesses')];
  const { status, stdout, stderr } = xenledger(['audit', zombie, ...flags]);
  expect(status).toBe(1);
  expect(JSON.parse(stdout).version).toBe('2.1.0');
  expect(stderr).toMatch(/Wrote a witness of domain.zombie.*--require grant.balanced is not met/s);
});

test('rules are chosen by repeated options', () => {
  const { stdout } = xenledger(['audit', zombie, '--format', 'junit', '--rule', 'pod.*', '--rule', 'domain.*']);
  expect(stdout).toContain('tests="5" failures="1"');
  expect(xenledger(['audit', zombie, '--ignore', 'nothing']).status).toBe(2);
  expect(xenledger(['rules', 'domain.*']).stdout).toMatch(/domain.zombie +warning +A destroyed domain should be freed/);
});

test('evidence is cited without the archive that holds it all, in lines that fit', () => {
  const { stdout } = xenledger([
    'audit',
    inProject('test/fixtures/captures/zombie.tar.gz'),
    '--verbose',
    '--rule',
    'domain.zombie',
  ]);
  expect(stdout).toMatch(/\([\w./-]+:\d+\)/);
  expect(stdout).not.toContain('zombie.tar');
  expect(stdout.split('\n').filter((line) => line.length > 120)).toEqual([]);
});

test('a short paste gets its diagnosis, its own line and the verdict, and the rest only with --verbose', () => {
  const paste = '(XEN) [ 5120.330112] d0v3 Over-allocation for d9: 524545 > 524544\n';
  const { stdout } = xenledger(['audit', '-'], paste);
  expect(stdout).toMatch(/^warning reservation.refused/);
  expect(stdout).toMatch(/#2 {2}\[ 5120\.330112\] {2}d0v3 {2}.*Over-allocation for d9: 524545 > 524544/);
  expect(stdout).toMatch(/0 errors, 1 warning, 0 notes\. Only \d of \d+ rules could be checked\./);
  expect(stdout.split('\n').length).toBeLessThan(15);
  expect(stdout).not.toContain('frame.single-owner');
  expect(xenledger(['audit', '-', '--verbose'], paste).stdout).toMatch(
    /frame.single-owner +unknown .*needs a recording/,
  );
  expect(xenledger(['audit', '-', '--format', 'markdown'], paste).stdout).toContain(
    '### warning `reservation.refused`',
  );
});

test('the text gives the origin, the frames and the skipped calls', () => {
  const { stdout } = xenledger(['audit', inProject('test/fixtures/histories/11-skipped-calls-hold.jsonl')]);
  expect(stdout).toMatch(/^ {2}Origin: #\d+\n {2}Frames: 0x500, 0x501, 0x502, 0x503$/m);
  expect(stdout.replaceAll('\n', ' ')).toMatch(
    /Calls skipped because the log has too little detail: .*1 by grant.authorised/,
  );
});
