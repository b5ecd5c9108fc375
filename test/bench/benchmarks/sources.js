// Audits evidence that has many files or many clock changes, and the same with a tenth of them.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchPath, xenledgerCost } from '../processes.js';

const range = (count) => Array.from({ length: count }, (_, index) => index);
const grown = (step) => `(XEN) [${(step / 10).toFixed(6)}] d1v0 Expanding d1 grant table from 3 to 4 frames\n`;
const ring = (file) => range(4 + (file % 7)).map((line) => grown(4 * file + line));

function write(second, node) {
  const time = new Date(Date.UTC(2026, 2, 1, 0, 0, second)).toISOString().replaceAll('-', '');
  return `[${time}]  A4           write     /local/domain/1/data/k${node} 1\n`;
}

/** Each gives the names and the lines of its files. */
const KINDS = {
  'overlapping files': [5000, (count) => range(count).map((file) => [`xl-dmesg-${file}.txt`, ring(file)])],
  rotations: [5000, (count) => range(count).map((file) => [`hypervisor.log.${count - file}`, [grown(file)]])],
  'clock changes': [
    20000,
    (count) => [['access.log', range(count).flatMap((node) => [write(9, node), write(0, node)])]],
  ],
};

function cost(files) {
  const folder = scratchPath(`sources-${files.length}-${files[0][0]}-${files[0][1].length}`);
  mkdirSync(folder);
  for (const [name, lines] of files) writeFileSync(join(folder, name), lines.join(''));
  return xenledgerCost(['audit', folder, '--fail-on', 'error']);
}

export default function sources() {
  return Object.entries(KINDS).flatMap(([kind, [count, filesOf]]) => {
    const [few, many] = [cost(filesOf(count / 10)), cost(filesOf(count))];
    const what = `${count.toLocaleString('en')} ${kind}`;
    return [
      { what: `${what}, time`, value: many.ms / 1000, unit: 's' },
      { what: `${what}, time`, value: many.ms / few.ms, unit: '× a tenth', atMost: 11 },
      { what: `${what}, peak memory`, value: many.peakMib / few.peakMib, unit: '× a tenth', atMost: 1.5 },
    ];
  });
}
