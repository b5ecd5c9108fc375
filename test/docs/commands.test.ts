/** The commands that the manual shows fit the real options. test/install/archive.test.ts also runs them. */
import { expect, test } from 'vitest';
import { program } from '../../cli/program.js';
import { COMMAND_LINES, PAGES, stagesOf } from './manual.js';

const root = program();
for (const command of root.commands) command.action(() => undefined).configureOutput({ writeErr: () => undefined });
const NAMES = root.commands.map((command) => command.name());

function parse(line: string): void {
  for (const words of stagesOf(line).filter((stage) => stage.includes('xenledger'))) {
    const args = words.slice(words.indexOf('xenledger') + 1);
    // Prose names a command without its arguments.
    if (args.length === 1) expect(NAMES).toContain(args[0]);
    else root.parse(args, { from: 'user' });
  }
}

test.each(COMMAND_LINES.map(({ where, line }) => [where, line]))('%s: %s', (_, line) => parse(line));

test.each([
  ['xl dmesg | xenledger audit - --fail-at note', /unknown option/],
  ['xenledger audit run.db --format "html" > audit.html', /Allowed choices/],
  ['xenledger diff run.db boot # end', /missing required argument/],
])('%s would be noticed', (line, message) => expect(() => parse(line)).toThrow(message));

test('docs/commands.md has a row for each command, and for no other', () => {
  const [table] = PAGES.find(({ path }) => path === 'docs/commands.md')!.prose.split('\n## ');
  expect([...table.matchAll(/^\| `(\w+)/gm)].map(([, name]) => name).sort()).toEqual(NAMES.toSorted());
});

test('the manual names every option', () => {
  const named = new Set(PAGES.flatMap(({ text }) => text.match(/--[a-z][a-z\d-]*/g) ?? []));
  const options = root.commands.flatMap((command) => command.options.map(({ long }) => long!));
  expect(options.filter((option) => !named.has(option))).toEqual([]);
});
