// Audits each kind of text, and a text of the same kind with a tenth of its size.
import { xenledgerCost } from '../processes.js';
import { textOf } from '../texts.js';

const SIZES = {
  syslog: 200,
  console: 200,
  oxenstored: 1_000_000,
  'left-backends': 1_000_000,
  'xenstore-ls': 100_000,
  'refused-grants': 500_000,
  'one-grant': 500_000,
  'many-grants': 500_000,
  'equal-junk': 1_000_000,
  'different-junk': 1_000_000,
  'long-junk': 10_000,
  'unbroken-junk': 50,
};

export default function textScaling() {
  return Object.entries(SIZES).flatMap(([kind, size]) => {
    const [short, long] = [size / 10, size].map((each) => xenledgerCost(['audit', textOf(kind, each)]));
    return [
      { what: `${kind}, time`, value: long.ms / short.ms, unit: '× the short text', atMost: 11 },
      { what: `${kind}, peak memory`, value: long.peakMib / short.peakMib, unit: '× the short text', atMost: 1.5 },
    ];
  });
}
