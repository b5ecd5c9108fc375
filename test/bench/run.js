// Runs the benchmarks in benchmarks/, or those that are named.
// Usage: npm run bench -- [--events N] [--trace FILE] [NAME...]
import { readdirSync } from 'node:fs';
import { basename } from 'node:path';
import { parseArgs } from 'node:util';

const options = { events: { type: 'string', default: '10000000' }, trace: { type: 'string' } };
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const known = readdirSync(new URL('benchmarks', import.meta.url)).map((file) => basename(file, '.js'));
const events = Number(values.events);
if (positionals.some((name) => !known.includes(name)) || !Number.isSafeInteger(events) || events < 1) {
  console.error(`Usage: npm run bench -- [--events N] [--trace FILE] [${known.join(' | ')}]...`);
  process.exit(2);
}

const figure = (value) => value.toLocaleString('en', { maximumSignificantDigits: 3 });

// A benchmark's default export takes { events, trace } and gives figures: { what, value, unit, atMost? }.
for (const name of positionals.length > 0 ? positionals : known) {
  const { default: measure } = await import(`./benchmarks/${name}.js`);
  console.log(name);
  for (const { what, value, unit, atMost } of await measure({ events, trace: values.trace })) {
    const isMissed = atMost !== undefined && !(value <= atMost);
    const verdict = atMost === undefined ? '' : `${isMissed ? 'MISSED' : 'ok'}: at most ${atMost}`;
    console.log(`  ${what.padEnd(44)} ${figure(value).padStart(10)} ${unit.padEnd(18)} ${verdict}`.trimEnd());
    if (isMissed) process.exitCode = 1;
  }
}
