/** Putting the failures of the file system into words. */
import { fail } from '../domain/problem.js';

export function writing(file: string, work: () => void): void {
  try {
    work();
  } catch (thrown) {
    if (!(thrown instanceof Error && 'syscall' in thrown)) throw thrown;
    fail({ tag: 'storage', file, cause: `cannot be written (${thrown.message})` });
  }
}

/** Where a file is written before it takes the place of `path`, so that a failure leaves the old one whole. */
export const stagedPath = (path: string): string => `${path}.new-${String(process.pid)}`;
