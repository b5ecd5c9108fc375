// Compares `state` at any position of a long log with `info` on a tiny log.
import { longLog } from '../long-log.js';
import { medians, xenledgerMs } from '../processes.js';
import { percentile, randomBelow } from '../timing.js';

const POSITIONS = 30;
const ROUNDS = 3;
const TINY_EVENTS = 1;

export default async function state({ events }) {
  const [long, tiny] = [longLog(events), longLog(TINY_EVENTS)];
  const pairs = [];
  for (const seq of randomBelow(events, POSITIONS)) {
    const stateMs = () => xenledgerMs(['state', long, '--at', String(seq)]);
    pairs.push(await medians(ROUNDS, stateMs, () => xenledgerMs(['info', tiny])));
  }
  const infoMs = percentile(
    pairs.map(([, ms]) => ms),
    50,
  );
  const ratios = pairs.map(([ms]) => ms / infoMs);
  return [
    { what: 'info on a tiny log', value: infoMs, unit: 'ms' },
    { what: 'state, median position', value: percentile(ratios, 50), unit: '× info' },
    { what: 'state, slowest position', value: Math.max(...ratios), unit: '× info', atMost: 2 },
  ];
}
