import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { auditEvents } from '../../audit/engine/audit.js';
import { orThrow } from '../../index.js';
import { inProject, scratchFolder } from '../support/cli.js';
import { ledgerOfText } from '../support/evidence.js';
import { PAGES } from './manual.js';

const { blocks } = PAGES.find(({ path }) => path === 'CONTRIBUTING.md')!;
const codeIn = (wanted: string) => blocks.find(({ language }) => language === wanted)!.code;
const file = join(scratchFolder(), 'rule.ts');

test('the worked example of a rule passes its good trace, and gives the quoted message for its bad trace', async () => {
  const code = codeIn('ts').replace(/from '(.*)\.js'/g, (_, path) => `from '${inProject(`audit/rules/${path}.ts`)}'`);
  writeFileSync(file, code);
  const { grantTableLarge: rule } = await import(file);

  const [good, bad] = await Promise.all(
    codeIn('js')
      .match(/(?<=pasted\(').*(?='\))/g)!
      .map(async (line) => auditEvents([...orThrow((await ledgerOfText(`${line}\n`)).events())], [rule])),
  );

  expect([good.rules[0].verdict, bad.rules[0].verdict]).toEqual(['holds', 'violated']);
  for (const text of [rule.statement, rule.needs, bad.findings[0].message]) expect(codeIn('md')).toContain(text);
});
