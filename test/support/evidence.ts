import { execFileSync } from 'node:child_process';
import { Readable } from 'node:stream';
import { loadLedger, orThrow, type Ledger } from '../../index.js';
import { inProject, scratchFolder } from './cli.js';

/** Unpacks what two real runs left behind, less their traces, and gives the folder that holds zombie/ and limits/. */
export function unpackCaptures() {
  const folder = scratchFolder();
  for (const name of ['zombie', 'limits']) {
    execFileSync('tar', ['-xzf', inProject(`test/fixtures/captures/${name}.tar.gz`), '-C', folder]);
  }
  return folder;
}

export const ledgerOfFiles = async (...inputs: string[]): Promise<Ledger> => orThrow(await loadLedger(inputs)());

export async function ledgerOfText(text: string): Promise<Ledger> {
  return orThrow(await loadLedger(['-'], { stdin: Readable.from([Buffer.from(text)]) })());
}
