import { join } from 'node:path';
import fc from 'fast-check';
import { marked } from 'marked';
import { expect, test } from 'vitest';
import { printable } from '../../audit/reports/plain.js';
import { code, codeBlock, prose } from '../../audit/reports/markdown-text.js';
import { checkAudit, orThrow, toMarkdown } from '../../index.js';
import { scratchFolder } from '../support/cli.js';
import { writeZombie } from '../support/zombie.js';

const folder = scratchFolder();
const PIECES = [
  ...'` `` ``` ~~~ ~~ * ** _ | \\ # - + > = ( ) . , : ! $ " `a` 1. 2) a www'.split(' '),
  ...[
    '<img src=x>',
    '</details>',
    '<!--',
    '&amp;',
    '[a](b)',
    '![a](b)',
    '[a]: b',
    '@someone',
    '#12',
    'GH-12',
    ':smile:',
  ],
  ...['https://example.org', 'www.example.org', 'a@example.org', ' ', ' ', '    ', '\n', '\r', '\t', '\x1b'],
];
const hostileText = fc.array(fc.constantFrom(...PIECES), { minLength: 1, maxLength: 12 }).map((all) => all.join(''));
/** What a bug tracker acts on outside code, after it has parsed the Markdown. */
const ACTIVE = /[@#$]|GH-\d|:\w+:|:\/\/|www\.\w/;

const leaves = (tokens) =>
  tokens.flatMap((token) => ((token.tokens ?? token.items) ? leaves(token.tokens ?? token.items) : [token]));

test('any text is one paragraph of words and code, with nothing lost', () => {
  fc.assert(
    fc.property(hostileText, (text) => {
      const blocks = marked.lexer(prose(`${text} end`, text));
      expect(blocks.map(({ type }) => type)).toEqual(['paragraph']);
      const parts = blocks[0].tokens;
      expect(parts.filter(({ type }) => !['text', 'codespan', 'escape'].includes(type))).toEqual([]);
      expect(parts.filter((part) => part.type !== 'codespan' && ACTIVE.test(part.text))).toEqual([]);
      expect(parts.map((part) => part.text).join('')).toBe(printable(`${text} end`).trim());
    }),
    { numRuns: 2000, seed: 1 },
  );
});

test('any text stays inside its code', () => {
  fc.assert(
    fc.property(hostileText, (text) => {
      expect([...marked.lexer(codeBlock([text]))]).toMatchObject([{ type: 'code', text: printable(text) }]);
      expect(leaves(marked.lexer(code(`k${text}k`)))).toMatchObject([
        { type: 'codespan', text: printable(`k${text}k`) },
      ]);
    }),
    { numRuns: 500, seed: 1 },
  );
});

test('an ordinary message stays easy to read', () => {
  const message =
    "Domain 3 (web) has 1,024 pages, and Xen's grant 3:8 failed: ENOMEM (-12). See `xl debug-keys g` and `memory=`.";
  expect(prose(message)).toBe(message);
});

test("a guest's name adds nothing to the structure of a report", async () => {
  const name = '```\n# x <img src=x> | [a](b) `id` @someone';
  const report = async (file, name) =>
    marked.lexer(toMarkdown(orThrow(await checkAudit(writeZombie(join(folder, file), name))())));
  const [hostile, harmless] = [await report('```<b>.jsonl', name), await report('web.jsonl', 'web')];
  expect(hostile.map(({ type }) => type)).toEqual(harmless.map(({ type }) => type));
  const parts = leaves(hostile);
  expect(parts.filter(({ type }) => type === 'html').map(({ text }) => text.trim())).toEqual([
    '<details><summary>Rules that could not be checked</summary>',
    '</details>',
  ]);
  const shown = parts.map(({ text = '' }) => text).join('');
  expect(shown).toContain(`Domain 1 (${printable(name)}) was destroyed`);
  expect(shown).toContain('(```<b>.jsonl:3)');
  expect(shown).not.toContain(folder);
});
