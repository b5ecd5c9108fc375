// Installs the dependencies if necessary, and builds once. Set XENLEDGER_BUILT=1 to skip the build.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const npm = (...args) => spawnSync('npm', args, { stdio: ['ignore', 2, 2] }).status ?? 1;

if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')) {
  console.error('Installing dependencies. If SQLite has to be compiled, this takes a minute or two.');
  // This ends with the `prepare` script, which builds.
  process.exitCode = npm('ci', '--include=dev', '--loglevel=warn');
} else if (process.env.XENLEDGER_BUILT !== '1') {
  process.exitCode = npm('run', '--silent', 'build');
}
