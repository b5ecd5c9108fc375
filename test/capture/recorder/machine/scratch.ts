import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';

/** A folder that lasts as long as the present test, as do the test's changes to the environment. */
export function scratch(): string {
  const folder = mkdtempSync(join(tmpdir(), 'xenledger machine,'));
  onTestFinished(() => {
    vi.unstubAllEnvs();
    rmSync(folder, { recursive: true, force: true });
  });
  return folder;
}
