import { collectScript } from '../../index.js';
import { command } from '../command.js';
import { print } from '../output.js';

export const collectCommand = command(
  'collect',
  'Print a shell script that gathers evidence on a dom0 without Node. The script lists its own options with -h.',
  'xenledger collect > collect.sh',
  'xenledger collect | ssh root@dom0 sh -s -- -o /var/tmp',
).action(() => {
  for (const line of collectScript().trimEnd().split('\n')) print(line);
});
