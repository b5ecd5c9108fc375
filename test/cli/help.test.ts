import { expect, test } from 'vitest';
import { xenledger } from '../support/cli.js';

const listing = xenledger(['--help']).stdout.split('Commands:\n')[1].split('\n\n')[0];
const commands = [...listing.matchAll(/^ {2}([a-z]+)/gm)].map(([, name]) => name).filter((name) => name !== 'help');

test('the commands are listed', () => expect(commands).toEqual(expect.arrayContaining(['import', 'record', 'audit'])));

test.each(commands)('the help of %s has an example of it', (name) => {
  expect(xenledger([name, '--help']).stdout).toMatch(new RegExp(`^Examples?:\\n[^]*xenledger ${name}\\b`, 'm'));
});
