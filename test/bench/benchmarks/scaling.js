// Runs each command that reads a whole log on a long log, and on a log with a tenth of its events.
import { closeSync, openSync } from 'node:fs';
import { longLog } from '../long-log.js';
import { scratchPath, xenledgerCost } from '../processes.js';

function costs(events) {
  const [path, exported] = [longLog(events), scratchPath('exported.jsonl')];
  const output = openSync(exported, 'w');
  const all = {
    audit: xenledgerCost(['audit', path]),
    verify: xenledgerCost(['verify', path]),
    export: xenledgerCost(['export', path], output),
    import: xenledgerCost(['import', scratchPath('imported.db'), exported]),
  };
  closeSync(output);
  return all;
}

export default function scaling({ events }) {
  const [short, long] = [costs(Math.ceil(events / 10)), costs(events)];
  return Object.entries(long).flatMap(([name, { ms, peakMib }]) => [
    { what: `${name}, time`, value: ms / 1000, unit: 's' },
    { what: `${name}, time`, value: ms / short[name].ms, unit: '× the short log', atMost: 11 },
    { what: `${name}, peak memory`, value: peakMib, unit: 'MiB' },
    { what: `${name}, peak memory`, value: peakMib / short[name].peakMib, unit: '× the short log', atMost: 1.5 },
  ]);
}
