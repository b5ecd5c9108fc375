// Each command that goes through a whole log, on a long log against one of a tenth its length.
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
    { what: `${name}, time`, value: ms / short[name].ms, unit: '× a tenth', atMost: 11 },
    { what: `${name}, peak memory`, value: peakMib, unit: 'MiB' },
    { what: `${name}, peak memory`, value: peakMib / short[name].peakMib, unit: '× a tenth', atMost: 1.5 },
  ]);
}
