/** Makes the pages under docs/messages/ from the catalogue. `npm run messages:update` writes them. */
import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { MESSAGES } from '../../domain/messages/catalogue.js';
import type { Case, Message, Reading } from '../../domain/messages/message.js';
import { SPEAKER_NAMES, SPEAKERS } from '../../domain/messages/speakers.js';
import { capitalised } from '../../domain/words.js';
import { inProject } from '../support/cli.js';

const code = (text: string): string => (text.includes('`') ? `\`\` ${text} \`\`` : `\`${text}\``);
const sentences = (text: string): string =>
  text
    .replace(/(^|\. )?\{(domain|caller)\}/g, (_, start, name) =>
      start === undefined ? `the ${name}` : start + capitalised(`the ${name}`),
    )
    .replace(/\{(\w+)\}/g, '*$1*');

function reported({ rule, role, severity }: Partial<Reading>): string[] {
  const facts = [role, rule && code(rule), severity && 'a note'].filter(Boolean);
  return facts.length === 0 ? [] : [`(${facts.join(', ')})`];
}

function said(reading: Partial<Reading>): string {
  const collect = reading.collect && `Collect next: ${reading.collect.join('; ')}.`;
  return [sentences([reading.meaning, reading.advice, collect].filter(Boolean).join(' ')), ...reported(reading)]
    .join(' ')
    .trim();
}

function condition({ when }: Case): string {
  if (typeof when === 'function') return 'With certain figures';
  return `If ${Object.entries(when)
    .map(([name, value]) => `*${name}* is ${value}`)
    .join(' and ')}`;
}

function section(message: Message): string {
  const wordings = message.wordings.map(({ pattern, releases }) => {
    const shown = pattern.replace(/\{_:\w+\}/g, '…').replace(/\{(\w+):\w+\}/g, '<$1>');
    return `- ${code(shown)}${releases === null ? '' : ` (${releases})`}`;
  });
  const cases = (message.cases ?? []).flatMap((one) => (said(one) === '' ? [] : `${condition(one)}: ${said(one)}`));
  const example = `\`\`\`text\n${message.wordings[0].sample}\n\`\`\``;
  return [
    `## ${message.id}`,
    wordings.join('\n'),
    example,
    said(message),
    ...cases,
    `Source: ${code(message.source)}`,
  ].join('\n\n');
}

test.each(SPEAKERS)('the page of %s lists its messages', async (speaker) => {
  const head = `# Messages of ${SPEAKER_NAMES[speaker]}\n\nThis page is made from the catalogue in \`domain/messages/\`. [Messages](../messages.md) explains how to read it.`;
  const page = `${[head, ...MESSAGES[speaker].map(section)].join('\n\n')}\n`;
  await expect(page).toMatchFileSnapshot(inProject(`docs/messages/${speaker}.md`));
});

test('there is no page for another program', () => {
  const pages = readdirSync(inProject('docs/messages'));
  expect(pages.filter((page) => !SPEAKERS.some((speaker) => page === `${speaker}.md`))).toEqual([]);
});
