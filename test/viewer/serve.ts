import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { importEvidence, orThrow } from '../../index.js';
import { MAIN } from '../support/cli.js';

export const MARKUP = '<img src=x onerror=document.title=1>"</b>';

export async function importInto(log: string, ...inputs: string[]) {
  orThrow(await importEvidence(log, inputs)());
  return log;
}

/** Runs the built command until `stop`, which presses Ctrl-C and gives the exit status. */
export async function serve(log: string, main = MAIN) {
  const child = spawn(process.execPath, [main, 'view', log]);
  let stderr = '';
  child.stderr.on('data', (chunk) => (stderr += chunk));
  const closed = once(child, 'close');
  const [url] = await Promise.race([once(createInterface(child.stdout), 'line'), closed]);
  if (typeof url !== 'string') throw new Error(`The viewer did not start: ${stderr}`);
  const stop = async () => {
    child.kill('SIGINT');
    return (await closed)[0];
  };
  return { url, stop };
}
