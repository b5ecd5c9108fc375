import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { brotliDecompressSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { assertAudit, checkAudit, importEvidence, listRules, orThrow } from '../../index.js';
import { keyOf, withoutFolders } from '../../audit/baseline/key.js';
import { inProject, scratchFolder } from '../support/cli.js';
import { writeZombie } from '../support/zombie.js';

const folder = scratchFolder();
const zombie = writeZombie(join(folder, 'zombie.jsonl'), 'web');
const KEY = 'domain.zombie: domain web: lingers';
const check = async (input, options = {}) => orThrow(await checkAudit(input, options)());

function file(name: string, content: unknown) {
  writeFileSync(join(folder, name), typeof content === 'string' ? content : JSON.stringify(content));
  return join(folder, name);
}
const baselineOf = (...findings) => file('baseline.json', { version: 1, findings });

describe('selecting rules', () => {
  test('takes lists and patterns', () => {
    const listed = orThrow(listRules({ rules: ['xenbus.*, pod.exhausted', 'domain.zombie'], ignore: ['*.ring-ref'] }));
    expect(listed.map(({ rule }) => rule)).toEqual(['domain.zombie', 'pod.exhausted', 'xenbus.stuck']);
  });

  test.each([
    [{ rules: ['zombie'] }, /No rule matches "zombie".*domain\.zombie/s],
    [{ ignore: ['('] }, /No rule matches/],
    [{ ignore: ['*'] }, /no rule to check/],
    [{ ignore: ['domain.*'], require: ['domain.zombie'] }, /required, but also ignored/],
    [{ rules: ['grant.*'], require: ['domain.zombie'] }, /not among the rules selected/],
    [{ failOn: 'warn' }, /failOn is one of/],
    [{ baseline: 'a', writeBaseline: 'b' }, /not both/],
  ])('refuses %j', async (options, cause) => {
    expect(await checkAudit(zombie, options)()).toMatchObject({ left: { tag: 'usage' } });
    await expect(check(zombie, options)).rejects.toThrow(cause);
  });

  test('a required rule that is unknown fails, at any level', async () => {
    const { failures } = await check(zombie, { require: ['grant.balanced'], failOn: 'never' });
    expect(failures).toEqual([expect.stringMatching(/^grant.balanced is required.*needs a recording/)]);
  });

  test('a rule that judges only messages is required by its id, and not by a pattern', async () => {
    const failuresOf = async (pattern) => (await check(zombie, { require: [pattern], failOn: 'never' })).failures;
    expect(await failuresOf('iommu.*')).toEqual([]);
    expect(await failuresOf('iommu.failed')).toEqual([expect.stringMatching(/^iommu.failed is required/)]);
  });
});

describe('a baseline', () => {
  test('of the example holds for a copy with other frames and ids', async () => {
    const example = inProject('examples/zombie.jsonl.br');
    const shifted = brotliDecompressSync(readFileSync(example))
      .toString()
      // Calls that change nothing are left out, so the events' numbers differ too.
      .replace(/^.*"kind":"(hypercall|fault)"(?!.*"effects":\{).*\n/gm, '')
      .replace(/"(parent|continues)":\d+/g, '"$1":null')
      .replace(
        /"(mfn|frame|sharedInfo)":"(0x\w+)"/g,
        (_, field, n) => `"${field}":"0x${(BigInt(n) + 4096n).toString(16)}"`,
      )
      .replace(/("(?:id|domain|granter|grantee|from|to|owner)":|\/local\/domain\/)1\b/g, (_, lead) => `${lead}7`);
    const rules = ['domain.zombie'];
    const baseline = join(folder, 'example.json');
    const before = await check(example, { rules, writeBaseline: baseline });
    const after = await check(file('shifted.jsonl', shifted), { rules, baseline });
    expect(JSON.parse(readFileSync(baseline, 'utf8')).findings).toEqual([{ key: KEY, severity: 'warning' }]);
    expect(before.findings).toMatchObject([{ domain: 1, message: expect.stringContaining('0x2fa53') }]);
    expect(after.findings).toMatchObject([{ domain: 7, known: true, message: expect.stringContaining('0x30a53') }]);
    expect(after).toMatchObject({ passed: true, stale: [] });
  });

  test.each([
    [{ name: 'in use' }, 'in use'],
    [{ path: '/local/domain/3/device/vif/0' }, 'device/vif/0'],
    [{ name: 'bad-ref', caller: null }, 'bad-ref by null'],
    [{ name: 'bad-ref', caller: 0 }, 'bad-ref by dom0'],
    [{ name: 'bad-handle', caller: 4 }, 'bad-handle by domain db'],
    [{ receiver: 9 }, 'to domain #9'],
    [{ name: 'grant', source: null }, 'grant in the log'],
    [{ name: 'grant', source: 'logs/boot to 4' }, 'grant in boot to domain db'],
    [{ name: 'grant', source: '/run/17/guest-a.log' }, 'grant in guest-a.log'],
  ])('gives the cause %j the key of release 1, %s', (cause, expected) => {
    expect(keyOf('r', 0, cause, (id) => (id === 4 ? 'db' : null))).toBe(`r: dom0: ${expected}`);
  });

  test("has no folder after a device, and release 1's key with a folder is read as the same", () => {
    const key = keyOf('r', null, { path: 'device/vbd/768', source: 'logs/dmesg' }, () => null);
    expect(key).toBe('r: host: device/vbd/768 in dmesg');
    expect(withoutFolders('r: host: device/vbd/768 in logs/dmesg')).toBe(key);
  });

  test('does not let a note hide a warning', async () => {
    const baseline = baselineOf({ key: KEY, severity: 'note' });
    expect(await check(zombie, { baseline })).toMatchObject({ passed: false, findings: [{ key: KEY, known: false }] });
  });

  test('has stale entries only for rules that were checked, and rewriting drops only those', async () => {
    const [gone, unchecked] = ['domain.zombie: domain db: lingers', 'grant.balanced: dom0: no mapping'];
    const baseline = baselineOf({ key: unchecked, severity: 'error' }, { key: gone, severity: 'warning' });
    expect((await check(zombie, { baseline })).stale).toEqual([gone]);
    await check(zombie, { writeBaseline: baseline });
    expect(JSON.parse(readFileSync(baseline, 'utf8')).findings.map(({ key }) => key)).toEqual([KEY, unchecked]);
  });

  test.each([
    ['{', /bad.json: not a baseline/],
    [{ version: 2, findings: [] }, /bad.json, version: .*expected 1, got 2/],
    [{ version: 1, findings: [{ key: 'k', severity: 'bad' }] }, /findings.0.severity: .*"error", got "bad"/],
  ])('that reads %j is refused, and not overwritten', async (content, error) => {
    const path = file('bad.json', content);
    await expect(check(zombie, { baseline: path })).rejects.toThrow(error);
    await expect(check(zombie, { writeBaseline: path })).rejects.toThrow(error);
  });
});

test('a witness is a log with the finding, and replaces only an earlier witness', async () => {
  const input = writeZombie(join(folder, 'dots.jsonl'), '../../Web');
  const witness = join(folder, 'witnesses');
  const [first] = (await check(input, { witness })).findings;
  const { path } = first.witness;
  expect(dirname(path)).toBe(witness);
  expect((await check(path, { rules: [first.rule] })).findings).toMatchObject([{ key: first.key }]);
  expect((await check(input, { witness })).findings[0].witness).toMatchObject({ path, reproduces: true });

  orThrow(await importEvidence(path, [zombie])());
  await expect(check(input, { witness })).rejects.toThrow(/not an earlier witness/);
  writeFileSync(path, 'mine');
  await expect(check(input, { witness })).rejects.toThrow(/not an earlier witness/);
  expect(readFileSync(path, 'utf8')).toBe('mine');
});

test('the test in docs/ci.md fails readably on a zombie, and passes without one', async () => {
  const [, code] = /```ts\n(.*?)```/s.exec(readFileSync(inProject('docs/ci.md'), 'utf8'));
  const runOn = (log, at?) =>
    new Function('test', 'assertAudit', `return ${code.replace(/^import .*/gm, '').trim()}`)(
      (_, body) => body(),
      (_, options) => assertAudit(log, { ...options, at }),
    );
  const log = join(folder, 'run.db');
  orThrow(await importEvidence(log, [zombie])());
  await expect(runOn(log)).rejects.toThrow(/warning domain.zombie: Domain 1 \(web\).*zombie.jsonl:3/s);
  await expect(runOn(log, '2s')).rejects.toThrow(/domain.zombie is required/);
  const listing = file(
    'xl-list.txt',
    readFileSync(inProject('test/fixtures/tools/xl-list.txt'), 'utf8').replace(/^\(null\).*\n/m, ''),
  );
  await expect(runOn(listing)).resolves.toMatchObject({ passed: true });
});
