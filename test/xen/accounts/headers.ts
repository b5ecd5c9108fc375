/** Asks the C compiler about Xen's public headers. */
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Lab } from '../../../capture/recorder/machine/lab.js';

const HEADERS =
  'xen memory grant_table sched event_channel vcpu version physdev hvm/hvm_op hvm/dm_op domctl sysctl arch-x86/xen-mca'.split(
    ' ',
  );
const PRELUDE = [
  '#define __XEN_TOOLS__',
  ...['stddef', 'stdint', ...HEADERS.map((name) => `xen/${name}`)].map((name) => `#include <${name}.h>`),
].join('\n');

function gcc(lab: Lab, flags: readonly string[], source: string): string {
  const input = `${PRELUDE}\n${source}\n`;
  return execFileSync('gcc', [`-I${lab.includeDir}`, ...flags, '-o', '-', '-xc', '-'], { input, encoding: 'utf8' });
}

/** The value of each constant C expression, by that expression, in code of that many bits. */
export function evaluate(lab: Lab, expressions: readonly string[], bits = 64): Record<string, number> {
  const assembly = gcc(lab, ['-S', '-ffreestanding', `-m${bits}`], `long values[] = {${expressions.join(',\n')}, 1};`);
  const values = [...assembly.matchAll(/\.(?:quad|long)\s+(-?\d+)/g)].map((match) => Number(match[1]));
  return Object.fromEntries(expressions.map((expression, index) => [expression, values[index]!]));
}

/** The values of the macros that begin with `prefix`, by the rest of their names. */
export function macros(lab: Lab, prefix: string): Record<string, number> {
  const names = [...gcc(lab, ['-E', '-dM'], '').matchAll(new RegExp(`^#define (${prefix}\\w+) `, 'gm'))];
  const values = evaluate(
    lab,
    names.map((match) => match[1]!),
  );
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name.slice(prefix.length), value]));
}

/** Every macro that the headers' text defines as a decimal number, even one that is retired or for Xen's use alone. */
export function literals(lab: Lab): Record<string, number> {
  const text = HEADERS.map((name) => readFileSync(join(lab.includeDir, 'xen', `${name}.h`), 'utf8')).join('\n');
  return Object.fromEntries([...text.matchAll(/^#define\s+(\w+)\s+(\d+)\b/gm)].map(([, name, n]) => [name, Number(n)]));
}
