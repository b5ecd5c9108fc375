/** `npm run tutorial:update` writes the present output of the commands into the page. */
import { spawnSync } from 'node:child_process';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { inProject, MAIN, scratchFolder } from '../support/cli.js';

const PAGE = inProject('docs/tutorial.md');
const CONSOLE_BLOCK = /(?<=^```console\n)[^]*?(?=^```$)/gm;

const folder = scratchFolder();
for (const name of ['examples', 'test']) symlinkSync(inProject(name), join(folder, name));

/** Returns the command line and what it printed, as a terminal shows them. */
function transcriptOf(line: string): string {
  const script = `exec 2>&1; ${line.replaceAll('npx xenledger', '"$NODE" "$MAIN"')}`;
  const env = { ...process.env, NODE: process.execPath, MAIN };
  const { status, stdout } = spawnSync('sh', ['-c', script], { cwd: folder, env, encoding: 'utf8' });
  // An audit that has a finding exits with 1. No other failure may be written into the page.
  expect(line.startsWith('npx xenledger audit ') ? [0, 1] : [0], `${line}\n${stdout}`).toContain(status);
  return `$ ${line}\n${stdout}`;
}

test('the tutorial shows what its commands print', async () => {
  const commandsIn = (block: string) => block.match(/(?<=^\$ ).*/gm) ?? [];
  const shown = readFileSync(PAGE, 'utf8');
  const actual = shown.replace(CONSOLE_BLOCK, (block) => commandsIn(block).map(transcriptOf).join(''));

  expect(shown.match(CONSOLE_BLOCK)).not.toBeNull();
  await expect(actual, 'Run `npm run tutorial:update`, and read the page again').toMatchFileSnapshot(PAGE);
});
