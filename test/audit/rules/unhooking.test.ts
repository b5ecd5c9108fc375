import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { orThrow } from '../../../index.js';
import { inProject } from '../../support/cli.js';
import { ledgerOfText } from '../../support/evidence.js';

/** The manual's example: a starting state, then the five steps. */
const manual = readFileSync(inProject('docs/page-tables.md'), 'utf8');
const [start, unhook, unprotect, write, fault, reattach] = /```jsonl\n([^]*?)\n```/.exec(manual)![1].split('\n');

const ledgerOf = (...lines: string[]) => ledgerOfText(`${lines.join('\n')}\n`);
const errorsIn = async (...lines: string[]) =>
  orThrow((await ledgerOf(...lines)).audit()).findings.map((f) => `${f.rule}: ${f.message}`);

test('the five steps are valid, and the table shows as unhooked in between', async () => {
  expect(await errorsIn(start, unhook, unprotect, write, fault, reattach)).toEqual([]);
  const ledger = await ledgerOf(start, unhook, unprotect, write, fault, reattach);
  expect(orThrow(ledger.frame(0x11, { at: 5 }))).toMatchObject({
    type: 'writable',
    unhooked: { since: 3, step: 'write' },
  });
  expect(orThrow(ledger.frame(0x11))).toMatchObject({ type: 'l1', unhooked: null });
  expect(orThrow(ledger.frame(0x14)).mappings).toMatchObject([{ table: '0x11', index: 1 }]);
});

const directoryOnly =
  '"effects":{"tables":[{"mfn":"0x10","whole":false,"entries":[{"index":0,"count":1,"pte":"0x11067","step":0}]}]}}';

test.each([
  ['a directory is unhooked', [start, unhook.replace('"table":"0x11"', '"table":"0x10"')], /only a leaf table/],
  ['the table is made writable while attached', [start, unprotect], /still attached/],
  [
    'it is attached again unvalidated',
    [start, unhook, unprotect, write, fault, reattach.replace(/"effects".*/, directoryOnly)],
    /without validating/,
  ],
  [
    'a plain update attaches it',
    [start, unhook, unprotect, write, `{"kind":"change",${directoryOnly}`],
    /unhooked and has not been validated/,
  ],
  [
    "the guest has written another domain's frame",
    [start, unhook, unprotect, write, fault, reattach].map((line) => line.replace('0x14067', '0x1067')),
    /owned by dom0/,
  ],
])('an error if %s', async (_, lines, message) => {
  expect((await errorsIn(...lines)).filter((error) => error.startsWith('pagetable.validated'))).toContainEqual(
    expect.stringMatching(message),
  );
});
