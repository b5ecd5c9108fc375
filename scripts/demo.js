// `npm start`: replays and audits the bundled recording of examples/zombie.sh.
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const CLI = 'dist/xenledger.cjs';
const LOG = 'demo.db';

/** `status` is the expected exit status. An audit that finds something exits with 1. */
const STEPS = [
  {
    say: 'This recording of a real Xen host has every hypercall and page fault since boot. First, import it into a SQLite log.',
    command: `import ${LOG} examples/zombie.jsonl.br`,
  },
  {
    say: 'A log can be replayed to any point. Here domain 2 has ballooned down, and dom0 maps four pages that domain 1 granted.',
    command: `state ${LOG} --at ballooned`,
  },
  {
    say: 'Domain 3 then gives a page to domain 2. The event shows what the guest asked for and what Xen changed.',
    command: `events ${LOG} --name transfer`,
  },
  {
    say: 'Domain 2 now has one more page. Domain 1 has been destroyed, but it still exists.',
    command: `state ${LOG} --at zombie`,
  },
  {
    say: 'The audit checks the whole log, and explains what keeps domain 1 alive.',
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
    const ending = run.error ?? run.signal ?? `status ${run.status}`;
    console.error(
      `The demo stopped. "xenledger ${command}" should exit with status ${status}, but ended with ${ending}.`,
    );
    process.exit(1);
  }
  console.log();
}
console.log(
  ['# Next, read docs/tutorial.md, or try these commands:', ...NEXT.map((command) => `npx xenledger ${command}`)].join(
    '\n',
  ),
);
