import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { auditEvents } from '../../../audit/engine/audit.js';
import { RULES } from '../../../audit/catalogue.js';
import { inProject } from '../../support/cli.js';
import { TRACES } from './traces.js';

const flowed = (text: string) => text.replace(/^> /gm, '').replace(/\s+/g, ' ');
const sections = readFileSync(inProject('docs/rules.md'), 'utf8').split(/^### /m);

describe.each(RULES)('$id', (rule) => {
  test.runIf(rule.watch !== undefined || TRACES[rule.id].good !== null)(
    'holds on its good trace, having checked something',
    () => {
      const [{ verdict, checked }] = auditEvents(TRACES[rule.id].good, [rule]).rules;
      expect([verdict, checked > 0]).toEqual(['holds', true]);
    },
  );

  test('fails its bad trace in the words that the manual shows', () => {
    const { rules, findings } = auditEvents(TRACES[rule.id].bad, [rule]);
    const isAlwaysNote = rule.id === 'evidence.not-understood';
    expect([rules[0].verdict, findings[0]?.severity]).toEqual(
      isAlwaysNote ? ['unknown', 'note'] : ['violated', rule.severity],
    );
    const section = flowed(sections.find((text) => text.startsWith(`\`${rule.id}\``)) ?? '');
    for (const text of [rule.statement, rule.needs, findings[0].message]) expect(section).toContain(flowed(text));
  });

  test('is unknown without evidence', () => {
    expect(auditEvents([], [rule]).rules).toMatchObject([
      { verdict: 'unknown', reason: expect.stringContaining(rule.needs) },
    ]);
  });
});
