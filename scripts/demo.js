// `npm start`: replays and audits the bundled recording of examples/zombie.sh.
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const CLI = 'dist/xenledger.cjs';
const LOG = 'demo.db';

/** `status` is how the command must exit. An audit that finds something exits with 1. */
const STEPS = [
  {
    say: 'This is a recording of a real Xen host: every hypercall and page fault from boot on. It goes into a SQLite log.',
    command: `import ${LOG} examples/zombie.jsonl.br`,
  },
  {
    say: 'A log can be replayed to any point. Here domain 2 has ballooned down, and dom0 maps four pages that domain 1 granted.',
    command: `state ${LOG} --at ballooned`,
  },
  {
    say: 'Domain 3 then gives a page to domain 2. The event has what the guest asked for, and what Xen changed.',
    command: `events ${LOG} --name transfer`,
  },
  {
    say: 'Domain 2 now has one page more. Domain 1 has been destroyed, and yet it is still there.',
    command: `state ${LOG} --at zombie`,
  },
  {
    say: 'The audit replays the whole log against its rules, and says what keeps domain 1 alive.',
    command: `audit ${LOG}`,
    status: 1,
  },
];

const NEXT = [
  `info ${LOG}`,
  `events ${LOG} --name decrease_reservation --domain 2`,
  `xenstore ${LOG} /local/domain/1 --at guests-running`,
  `sql ${LOG} 'SELECT name, count(*) AS calls FROM hypercalls GROUP BY name ORDER BY calls DESC'`,
  '--help',
];

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
for (const suffix of ['', '-wal', '-shm']) rmSync(LOG + suffix, { force: true });

for (const { say, command, status = 0 } of STEPS) {
  console.log(`# ${say}\n$ xenledger ${command}`);
  const run = spawnSync(process.execPath, [CLI, ...command.split(' ')], { stdio: 'inherit' });
  if (run.status !== status) {
    console.error(`That command should exit with ${status}, but ended with ${run.error ?? run.signal ?? run.status}.`);
    process.exit(1);
  }
  console.log();
}
console.log(['# Try next:', ...NEXT.map((command) => `npx xenledger ${command}`)].join('\n'));
