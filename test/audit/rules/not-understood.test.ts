import { expect, test } from 'vitest';
import { RULES } from '../../../audit/catalogue.js';
import { auditEvents } from '../../../audit/engine/audit.js';
import { orThrow } from '../../../index.js';
import { ledgerOfText } from '../../support/evidence.js';

const findingsOf = async (...lines: string[]) =>
  auditEvents([...orThrow((await ledgerOfText(`${lines.join('\n')}\n`)).events())], RULES).findings;

test('one note quotes the first five different lines, and counts them all', async () => {
  const lines = ['a', 'a', 'b', 'c', 'd', 'e', 'f'].map((name) => `libxl: error: x.c:1:f: Domain 6:step ${name} broke`);
  const findings = await findingsOf(...lines);
  expect(findings).toMatchObject([{ rule: 'evidence.not-understood', severity: 'note', domain: 6 }]);
  expect(findings[0].message).toMatch(/^7 lines look like trouble/);
  expect(findings[0].message.match(/(?<=step )\w/g)).toEqual(['a', 'b', 'c', 'd', 'e']);
});

test('lines about different domains make a note about none', async () => {
  expect(await findingsOf('(XEN) d3: one thing failed', '(XEN) d4: another thing failed')).toMatchObject([
    { domain: null },
  ]);
});
