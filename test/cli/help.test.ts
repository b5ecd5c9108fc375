import { expect, test } from 'vitest';
import { program } from '../../cli/program.js';
import { examplesOf } from '../docs/manual.js';
import { xenledger } from '../support/cli.js';

test('the built command lists its commands, and shows their examples', () => {
  expect(xenledger(['--help']).stdout).toMatch(/^Commands:\n {2}record [^]*^ {2}audit /m);
  expect(xenledger(['info', '--help']).stdout).toMatch(/^Examples?:\n {2}xenledger info /m);
});

test.each(program().commands.map((command) => [command.name(), command] as const))(
  'the help of %s has an example of it',
  (name, command) => expect(examplesOf(command)).toContainEqual(expect.stringContaining(`xenledger ${name} `)),
);
