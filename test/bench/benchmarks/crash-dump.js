// Audits the crash dump of a real Xen, and the sparse dump of a host that has ten times its memory.
import { existsSync, statSync } from 'node:fs';
import { crashXen } from '../../xen/crash/machine.js';
import { CACHE } from '../built.js';
import { xenledgerCost } from '../processes.js';
import { lab } from '../workload.js';

const SMALL_MIB = 1536;

async function costOf(memoryMib) {
  const folder = `${CACHE}/crash-${memoryMib}`;
  if (!existsSync(`${folder}/vmcore`)) await crashXen(lab, folder, 'crash', { memoryMib });
  const costs = [1, 2, 3].map(() => xenledgerCost(['audit', `${folder}/vmcore`])).sort((a, b) => a.ms - b.ms);
  return { ...costs[1], gb: statSync(`${folder}/vmcore`).size / 1e9 };
}

export default async function crashDump() {
  const [small, large] = [await costOf(SMALL_MIB), await costOf(10 * SMALL_MIB)];
  const [ofSmall, ofLarge] = [small, large].map(({ gb }) => `audit of a dump of ${gb.toFixed(1)} GB`);
  return [
    { what: ofSmall, value: small.ms / 1000, unit: 's', atMost: 5 },
    { what: ofSmall, value: small.peakMib, unit: 'MiB', atMost: 400 },
    { what: `${ofLarge}, time`, value: large.ms / small.ms, unit: '× the small dump', atMost: 3 },
    { what: `${ofLarge}, peak memory`, value: large.peakMib / small.peakMib, unit: '× the small dump', atMost: 3 },
  ];
}
