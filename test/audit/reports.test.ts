import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Ajv2020 } from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';
import { SaxesParser } from 'saxes';
import { expect, test } from 'vitest';
import { checkAudit, orThrow, toJunit, toSarif } from '../../index.js';
import { citing } from '../../audit/citations.js';
import { importInputs } from '../../capture/import/import.js';
import { openLog } from '../../events/log/log.js';
import { inProject, scratchFolder } from '../support/cli.js';
import { writeZombie } from '../support/zombie.js';

const folder = scratchFolder();
const HOSTILE = 'a<b>&"]]>\x1b\x00\x9b\uffff\n[x](y)';
const hostile = writeZombie(join(folder, 'a b#%.jsonl'), HOSTILE);
const check = async (input, options = {}) => orThrow(await checkAudit(input, options)());

const schema = inProject('node_modules/@microsoft/sarif-multitool-ts/assets/sarif-2.1.0.schema.json');
const ajv = addFormats(new Ajv2020({ strict: false, unicodeRegExp: false }));
const validate = ajv.compile(JSON.parse(readFileSync(schema, 'utf8')));

function validRun(text: string) {
  const sarif = JSON.parse(text);
  validate(sarif);
  expect(validate.errors).toBeNull();
  return sarif.runs[0];
}

function parseXml(xml: string) {
  const open = [{ name: '', attributes: {}, text: '', children: [] }];
  const parser = new SaxesParser();
  parser.on('opentag', ({ name, attributes }) => {
    const element = { name, attributes, text: '', children: [] };
    open.at(-1).children.push(element);
    open.push(element);
  });
  parser.on('text', (text) => (open.at(-1).text += text));
  parser.on('closetag', () => open.pop());
  parser.write(xml).close();
  const suite = open[0].children[0].children[0];
  return { suite, of: (rule) => suite.children.find(({ attributes }) => attributes.name === rule).children };
}

const casesIn = (suite) => suite.children.filter(({ name }) => name === 'testcase');

test('JUnit fails, skips and passes rules, and keeps what a guest wrote as text', async () => {
  const { suite, of } = parseXml(toJunit(await check(hostile, { require: ['xenstore.quota'] })));
  expect(of('domain.zombie')).toMatchObject([{ name: 'failure', attributes: { type: 'warning' } }]);
  expect(of('domain.zombie')[0].text).toContain('a<b>&"]]>\\u001b\\u0000\\u009b\\uffff\\u000a');
  expect(of('xenstore.quota')).toMatchObject([{ name: 'failure', attributes: { type: 'unknown' } }]);
  expect(of('grant.balanced')).toMatchObject([{ name: 'skipped' }]);
  const skipped = suite.children.filter(({ children }) => children[0]?.name === 'skipped').length;
  expect(suite.attributes).toMatchObject({ tests: `${casesIn(suite).length}`, failures: '2', skipped: `${skipped}` });
  const lenient = parseXml(toJunit(await check(hostile, { failOn: 'error' })));
  expect(lenient.of('domain.zombie')).toMatchObject([{ name: 'system-out' }]);
});

test('SARIF is valid, and points at the line where the finding began', async () => {
  const { results, tool } = validRun(toSarif(await check(hostile, { require: ['xenstore.quota'] }), 'unused'));
  const [{ ruleIndex, locations, message, baselineState }] = results;
  expect(tool.driver.rules[ruleIndex].id).toBe('domain.zombie');
  expect(locations[0].physicalLocation).toEqual({
    artifactLocation: { uri: pathToFileURL(hostile).href },
    region: { startLine: 3 },
  });
  expect(message.text).not.toMatch(/\p{Cc}|\]\(/u);
  expect(baselineState).toBeUndefined();
  expect(validate({ version: '2.1.0', runs: [{ tool, results: [{ level: 'fatal' }] }] })).toBe(false);
});

test('SARIF fingerprints and baseline states carry over to another run', async () => {
  const baseline = join(folder, 'baseline.json');
  const resultOf = async (name, id, options) =>
    validRun(toSarif(await check(writeZombie(join(folder, 'run.jsonl'), name, id), options), 'run')).results[0];
  const first = await resultOf('web', 1, { writeBaseline: baseline });
  const { partialFingerprints } = first;
  expect(await resultOf('web', 7, { baseline })).toMatchObject({ baselineState: 'unchanged', partialFingerprints });
  const other = await resultOf('db', 1, { baseline });
  expect(other.baselineState).toBe('new');
  expect(other.partialFingerprints).not.toEqual(partialFingerprints);
});

test('every format gives the origin, the frames and the skipped calls', async () => {
  const checked = await check(inProject('test/fixtures/histories/11-skipped-calls-hold.jsonl'));
  const origin = { seq: 4, function: 'populate_physmap', file: 'common/memory.c', line: 280 };
  const located = { ...checked, findings: [{ ...checked.findings[0], origin }] };
  const { of } = parseXml(toJunit(located));
  expect(of('reservation.extents')[0].text).toContain('Origin: #4, in populate_physmap (common/memory.c:280)');
  expect(of('reservation.extents')[0].text).toContain('Frames: 0x500, 0x501, 0x502, 0x503');
  expect(of('grant.authorised').at(-1).text).toBe('grant.authorised skipped 1 call that it could not judge.');
  const { results, invocations } = validRun(toSarif(located, 'unused'));
  expect(results[0]).toMatchObject({
    locations: [{ physicalLocation: { artifactLocation: { uri: 'common/memory.c' }, region: { startLine: 280 } } }],
    properties: { origin, frames: ['0x500', '0x501', '0x502', '0x503'] },
  });
  expect(invocations[0].toolExecutionNotifications).toContainEqual(
    expect.objectContaining({ associatedRule: { id: 'grant.authorised' }, properties: { skipped: 1 } }),
  );
});

test('SARIF says that the audit ran, even if a required rule could not be checked', async () => {
  const paste = inProject('test/fixtures/cases/formats/20-sarif-execution-unsuccessful.txt');
  const { invocations, results } = validRun(toSarif(await check(paste, { require: ['grant.*'] }), 'unused'));
  expect(results).toHaveLength(1);
  expect(invocations[0].executionSuccessful).toBe(true);
  expect(invocations[0].toolExecutionNotifications).toContainEqual(
    expect.objectContaining({ level: 'error', associatedRule: { id: 'grant.balanced' } }),
  );
});

test('reports of real evidence are valid', async () => {
  const real = await check(inProject('test/fixtures/captures/zombie.tar.gz'));
  const { results } = validRun(toSarif(real, 'unused'));
  expect(results[0].locations[0].physicalLocation.artifactLocation.uri).toMatch(/^test\/fixtures\/captures\/zombie/);
  expect(casesIn(parseXml(toJunit(real)).suite)).toHaveLength(real.rules.length);
});

test('an event of a xentrace is located by its byte offset', async () => {
  const log = openLog(':memory:', 'create');
  await importInputs(log, [inProject('test/fixtures/xentrace/pvh-boot.bin.gz')]);
  const [event] = log.read({ kinds: ['trace'], limit: 1 });
  const citations = citing(log)([event.seq]);
  log.close();
  const checked = await check(hostile);
  const { results } = validRun(toSarif({ ...checked, findings: [{ ...checked.findings[0], citations }] }, 'unused'));
  expect(results[0].locations[0].physicalLocation.region).toEqual({ byteOffset: event.place });
});
