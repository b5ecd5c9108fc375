// Installs the dependencies unless node_modules already matches the lock file.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')) {
  console.error('Installing dependencies. If SQLite has to be compiled, this takes a minute or two.');
  process.exitCode =
    spawnSync('npm', ['ci', '--include=dev', '--loglevel=warn'], { stdio: ['ignore', 2, 2] }).status ?? 1;
}
