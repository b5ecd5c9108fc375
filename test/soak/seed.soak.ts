/** Records the scenario of one seed, and checks it. vitest.config.js, next to this, runs it once for each seed. */
import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, inject, it } from 'vitest';
import { openLog } from '../../events/log/log.js';
import { orThrow } from '../../index.js';
import { ledgerOf } from '../../library/ledger.js';
import { disagreementsAt, recordMoments } from '../xen/accounts/moments.js';
import { scenarioOf, type Scenario } from './scenario.js';

declare module 'vitest' {
  interface ProvidedContext {
    seed: number;
    xenstored: Scenario['xenstored'] | null;
    tree: string | null;
  }
}

const RECORDING_TIMEOUT_MS = 20 * 60_000;
/** It holds a device model and the image of a saved guest. */
const DOM0_MIB = 1024;

interface Outcome {
  readonly summary: string;
  readonly failures: readonly string[];
}

function tally(rules: readonly string[]): string {
  const counts = [...new Set(rules)].sort().map((rule) => `${rule} ${rules.filter((each) => each === rule).length}`);
  return counts.join(', ') || 'none';
}

const buildIn = (tree: string | null) =>
  tree && { xen: join(tree, 'xen/xen.gz'), xenSyms: join(tree, 'xen/xen-syms'), xenTools: join(tree, 'dist/install') };

async function soak(
  { script, cpus, xenstored, memoryMib, moments: expected }: Scenario,
  folder: string,
): Promise<Outcome> {
  const [path, scenario] = [join(folder, 'log.db'), join(folder, 'scenario.sh')];
  const keep = (chunk: Buffer): void => appendFileSync(join(folder, 'output.txt'), chunk);
  writeFileSync(scenario, script);
  const moments = await recordMoments(path, {
    ...buildIn(inject('tree')),
    ...{ memoryMib, dom0MemoryMib: DOM0_MIB },
    ...{ scenario, cpus, xenstored, saveTo: join(folder, 'out'), timeoutMs: RECORDING_TIMEOUT_MS },
    ...{ onOutput: keep, onErrorOutput: keep },
  });
  const log = openLog(path, 'read');
  try {
    const { findings } = orThrow(ledgerOf(log).audit());
    const warnings = findings.filter(({ severity }) => severity === 'warning').map(({ rule }) => rule);
    return {
      summary: `${log.length.toLocaleString('en')} events; warnings: ${tally(warnings)}`,
      failures: [
        ...(moments.length === expected ? [] : [`${moments.length} moments, not ${expected}`]),
        ...moments.flatMap((moment) => disagreementsAt(log, moment)),
        ...findings.filter(({ severity }) => severity === 'error').map(({ rule, message }) => `${rule}: ${message}`),
      ],
    };
  } finally {
    log.close();
  }
}

it('agrees with Xen at every moment, and has no error finding', async () => {
  const [seed, startedMs] = [inject('seed'), performance.now()];
  const drawn = scenarioOf(seed);
  const scenario = { ...drawn, xenstored: inject('xenstored') ?? drawn.xenstored };
  const folder = mkdtempSync(join(tmpdir(), `xenledger-soak-${seed}-`));
  const { summary, failures } = await soak(scenario, folder).catch((thrown: unknown): Outcome => ({
    summary: 'no verdict',
    failures: [thrown instanceof Error ? (thrown.stack ?? thrown.message) : String(thrown)],
  }));
  if (failures.length === 0) rmSync(folder, { recursive: true });
  else writeFileSync(join(folder, 'failures.txt'), `${failures.join('\n')}\n`);

  const host = `cpus ${scenario.cpus}, ${scenario.memoryMib} MiB, xenstored ${scenario.xenstored}, linux ${scenario.linux ?? 'none'}`;
  const seconds = Math.round((performance.now() - startedMs) / 1000);
  const verdict = failures.length === 0 ? 'ok' : `FAILED, see ${folder}`;
  process.stdout.write(`seed ${seed}: ${verdict}; ${host}; ${seconds} s; ${summary}\n`);
  expect(failures).toEqual([]);
});
