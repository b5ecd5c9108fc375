import { execFileSync } from 'node:child_process';
import { mkdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const FOLDER = fileURLToPath(new URL('../../../node_modules/.cache/xenledger-programs', import.meta.url));

const BARE_FLAGS = [
  ...['-ffreestanding', '-nostdlib', '-static', '-fno-pie', '-no-pie', '-fno-stack-protector'],
  ...['-mno-red-zone', '-mgeneral-regs-only', '-Wl,--build-id=none'],
];

const TOOLSTACK_LIBRARIES = ['-lxenctrl', '-lxenguest', '-lxenevtchn', '-lxenforeignmemory', '-lxendevicemodel'];

/** Compiles the programs that scenarios get through --file. This is JavaScript so that scripts/ can load it too. */
export function buildPrograms(lab, folder = FOLDER) {
  mkdirSync(folder, { recursive: true });
  const compile = (name, flags) => {
    const source = fileURLToPath(new URL(`${name}.c`, import.meta.url));
    const program = join(folder, name);
    const draft = `${program}.${process.pid}`;
    execFileSync('gcc', ['-O1', '-Wall', '-Werror', `-I${lab.includeDir}`, '-o', draft, source, ...flags]);
    renameSync(draft, program);
    return program;
  };
  const libraries = [`-L${lab.libraryDir}`, `-Wl,-rpath-link,${lab.libraryDir}`];
  return {
    gnt: compile('gnt', [...libraries, '-lxengnttab']),
    physmap: compile('physmap', ['-D__XEN_TOOLS__', ...libraries, '-lxenctrl']),
    toolstack: compile('toolstack', ['-D__XEN_TOOLS__', ...libraries, ...TOOLSTACK_LIBRARIES]),
    scatter: compile('scatter', ['-D__XEN_TOOLS__', ...libraries, '-lxenctrl']),
    bare: compile('bare', BARE_FLAGS),
    narrow: compile('narrow', [...BARE_FLAGS, '-m32', '-Wl,-Ttext-segment=0x100000']),
    firmware: compile('firmware', [...BARE_FLAGS, '-m32', '-Wl,-Ttext-segment=0x100000']),
  };
}
