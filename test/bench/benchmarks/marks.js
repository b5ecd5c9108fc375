// Runs commands on a log in which every event is a mark with a name of its own, and on a tenth of that log.
import { writeFileSync } from 'node:fs';
import { scratchPath, xenledgerMs } from '../processes.js';

const MARKS = 150_000;

function times(count) {
  const [input, log] = [scratchPath('marks.jsonl'), scratchPath('marks.db')];
  writeFileSync(input, Array.from({ length: count }, (_, at) => `{"kind":"mark","name":"step-${at}"}\n`).join(''));
  return {
    import: xenledgerMs(['import', log, input]),
    ...Object.fromEntries(['audit', 'info', 'verify', 'export'].map((name) => [name, xenledgerMs([name, log])])),
    'state at a mark': xenledgerMs(['state', log, '--at', `step-${count - 1}`]),
  };
}

export default function marks() {
  const [few, many] = [times(MARKS / 10), times(MARKS)];
  return Object.entries(many).flatMap(([what, ms]) => [
    { what, value: ms, unit: 'ms' },
    { what, value: ms / few[what], unit: '× a tenth', atMost: 11 },
  ]);
}
