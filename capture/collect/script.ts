import { readFileSync } from 'node:fs';

/** A POSIX shell script that gathers a dom0's evidence into one archive. docs/collect.md describes it. */
export function collectScript(): string {
  return readFileSync(new URL('collect.sh', import.meta.url), 'utf8');
}
