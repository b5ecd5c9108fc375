// Compares reading large logs with counting their lines by Node's readline.
import { medians, run, scratchPath, xenledgerMs } from '../processes.js';
import { textOf } from '../texts.js';

const ROUNDS = 3;
const COUNT_LINES = `let count = 0;
  const input = require('node:fs').createReadStream(process.argv[1]);
  require('node:readline').createInterface({ input }).on('line', () => count++).on('close', () => console.log(count));`;

const WORKS = [
  ['audit of 200 MB of syslog', 'syslog', 200, () => ['audit'], 3],
  ["audit of 200 MB of Xen's console", 'console', 200, () => ['audit'], 3],
  ['import of 1 M lines of oxenstored', 'oxenstored', 1_000_000, () => ['import', scratchPath('text.db')], 30],
];

export default async function text() {
  const figures = [];
  for (const [what, kind, size, command, atMost] of WORKS) {
    const path = textOf(kind, size);
    const [oursMs, countMs] = await medians(
      ROUNDS,
      () => xenledgerMs([...command(), path]),
      () => run(process.execPath, ['-e', COUNT_LINES, path]).ms,
    );
    figures.push({ what, value: oursMs, unit: 'ms' }, { what, value: oursMs / countMs, unit: '× readline', atMost });
  }
  return figures;
}
