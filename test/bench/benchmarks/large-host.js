// Memory on a generated host of 1 TiB with 1,000 domains.
import { appendFileSync } from 'node:fs';
import { largeHost } from '../large-host.js';
import { scratchPath, xenledgerCost } from '../processes.js';

const HOST_FRAMES = 2 ** 28;
const DOMAINS = 1000;
const LIMIT_MIB = 1024;

export default function large() {
  const [events, log] = [scratchPath('large.jsonl'), scratchPath('large.db')];
  for (const event of largeHost(HOST_FRAMES, DOMAINS)) appendFileSync(events, `${JSON.stringify(event)}\n`);
  const figures = (args, atMost) => {
    const { ms, peakMib } = xenledgerCost(args);
    return [
      { what: `${args[0]}, time`, value: ms / 1000, unit: 's' },
      { what: `${args[0]}, peak memory`, value: peakMib, unit: 'MiB', atMost },
    ];
  };
  return [
    ...figures(['import', log, events]),
    ...figures(['state', log], LIMIT_MIB),
    ...figures(['audit', log], LIMIT_MIB),
  ];
}
