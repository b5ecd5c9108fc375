/** The probe decodes instructions to pass over some. Here objdump judges that, on all the code of Debian's Xen. */
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { prepareLab } from '../../capture/recorder/machine/lab.js';
import { orThrow } from '../../domain/problem.js';
import { inProject, scratchFolder } from '../support/cli.js';

const INSTRUCTION_BYTES = 16;
const LARGE = { encoding: 'utf8', maxBuffer: 1 << 28 } as const;

const lab = orThrow(await prepareLab(console.error)());
const folder = scratchFolder();

it('passes over nothing but accesses to the stack and to the image, and over most of those', () => {
  const program = join(folder, 'unwatched');
  execFileSync('gcc', ['-o', program, inProject('test/xen/programs/unwatched.c')]);
  const listing = execFileSync('objdump', ['-d', `--insn-width=${INSTRUCTION_BYTES}`, lab.xenSyms], LARGE);
  const all = [...listing.matchAll(/^\w{16}:\t([\w ]+)\t(.*)$/gm)].filter(([line]) => !/\(bad\)|\.byte/.test(line));
  const input = Buffer.alloc(INSTRUCTION_BYTES * all.length);
  all.forEach(([, bytes], index) => input.write(bytes!.replaceAll(' ', ''), INSTRUCTION_BYTES * index, 'hex'));
  const verdicts = execFileSync(program, { input, ...LARGE });

  const texts = all.map(([, , text]) => text!);
  const passed = texts.filter((_, index) => verdicts[index] === '1');
  const isLocal = (text: string) => /\(%r[si]p[,)]/.test(text) && !/^lea|%[fg]s:/.test(text);
  expect(passed.filter((text) => !isLocal(text) && !/^((push|pop) +%|call +\w)/.test(text))).toEqual([]);
  expect(passed.filter(isLocal).length).toBeGreaterThan(0.9 * texts.filter(isLocal).length);
});
