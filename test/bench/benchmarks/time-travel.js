// Compares a seek, and the history of a frame, with a replay of the whole log.
import { built } from '../built.js';
import { longLog } from '../long-log.js';
import { percentile, randomBelow, timeMs } from '../timing.js';

const { openLog } = await built('events/log/log.js');
const { applyEvent, createHost } = await built('projections/host.js');
const { historyOf } = await built('queries/subject-events.js');
const { hostAt } = await built('replay/seek.js');

const SAMPLES = 200;

function replay(log) {
  const host = createHost();
  for (const event of log.read({ memoryOnly: true })) applyEvent(host, event);
}

/** Picks frames that random events changed, which favours busy frames. Most of a host's frames have no history. */
function busyFrames(log) {
  const frameFrom = (from) => {
    for (const { effects } of log.read({ from, kinds: ['hypercall'], memoryOnly: true })) {
      const [change] = [...(effects?.owners ?? []), ...(effects?.types ?? [])];
      if (change !== undefined) return [change.mfn];
    }
    return [];
  };
  return randomBelow(log.length, SAMPLES).flatMap(frameFrom);
}

function figures(what, samplesMs, replayMs) {
  const slowMs = percentile(samplesMs, 95);
  return [
    { what: `${what}, median`, value: percentile(samplesMs, 50), unit: 'ms' },
    { what: `${what}, 95th percentile`, value: slowMs, unit: 'ms', atMost: 100 },
    { what: `${what}, 95th percentile`, value: (100 * slowMs) / replayMs, unit: '% of a replay', atMost: 1 },
  ];
}

export default function timeTravel({ events }) {
  const log = openLog(longLog(events), 'read');
  const replayMs = timeMs(() => replay(log));
  const seekMs = (seq) => timeMs(() => hostAt(log, seq));
  const lengths = [];
  const historyMs = (mfn) => timeMs(() => lengths.push([...historyOf(log, { is: 'frame', mfn }, log.length)].length));
  const anyFrames = randomBelow(hostAt(log, log.length).frames.hostFrames, SAMPLES);
  const all = [
    { what: 'full replay', value: replayMs, unit: 'ms' },
    { what: 'seek to the end', value: seekMs(log.length), unit: 'ms' },
    ...figures('seek', randomBelow(log.length, SAMPLES).map(seekMs), replayMs),
    ...figures('history of any frame', anyFrames.map(historyMs), replayMs),
    ...figures('history of a busy frame', busyFrames(log).map(historyMs), replayMs),
    { what: 'longest history', value: Math.max(...lengths), unit: 'events' },
  ];
  log.close();
  return all;
}
