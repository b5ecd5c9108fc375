/** Knowing a build, on a specimen that gcc compiles. What is expected comes from offsetof, nm and the linker. */
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { checkPair, versionOf } from '../../../capture/xen-builds/identity.js';
import { pluginInterfaceOf } from '../../../capture/recorder/builds/qemu.js';
import { placeFinder } from '../../../capture/recorder/builds/sites.js';
import { COMPLETED, logRun } from '../../../capture/recorder/logging.js';
import { buildOf } from '../../../capture/recorder/probe/build.js';
import { readElf } from '../../../capture/xen-builds/elf.js';
import { nearestRelease } from '../../../capture/xen-builds/releases.js';
import { orThrow } from '../../../domain/problem.js';
import { openLog } from '../../../events/log/log.js';
import { inProject, scratchFolder } from '../../support/cli.js';

const folder = scratchFolder();
let files = 0;
const newPath = () => join(folder, `file-${files++}`);
const run = (command: string, ...args: string[]) => execFileSync(command, args, { encoding: 'utf8' });

function write(contents: string | Buffer, suffix = '') {
  const path = newPath() + suffix;
  writeFileSync(path, contents);
  return path;
}

/** Another unit comes first, in which the structures are only declared. */
const FIRST_UNIT = write('struct domain; struct domain *first; struct other { int a; } other;', '.c');

const SPECIMEN = inProject('test/capture/recorder/builds-specimen.c');

/** The functions stay in the order of the source, so all of them lie between `_stext` and `_einittext`. */
function compile(...flags: string[]) {
  const path = newPath();
  run(
    'gcc',
    '-O1',
    '-fno-toplevel-reorder',
    '-fPIE',
    '-pie',
    '-Wl,--build-id',
    ...flags,
    '-o',
    path,
    FIRST_UNIT,
    SPECIMEN,
  );
  return path;
}

function expectRefusal(work: () => unknown, file: string, cause: RegExp) {
  expect(work()).toMatchObject({ left: { tag: 'input', file, cause: expect.stringMatching(cause) } });
}

const ID = '0123456789abcdef0123';
const good = compile('-g', `-Wl,--build-id=0x${ID}`);

describe('a build with DWARF', () => {
  test.each(['-gdwarf-4', '-gdwarf-5', '-gdwarf-5 -gz=zlib', '-gdwarf-4 -gz=zlib-gnu -fcf-protection'])(
    'has the layout that offsetof gives, with %s',
    (flags) => {
      const path = compile(...flags.split(' '));
      expect(orThrow(buildOf(path)).layout).toMatchObject(JSON.parse(run(path)));
    },
  );

  test('is hooked at its pushes, past endbr64 and other instructions, and under a suffix', () => {
    const symbols = run('nm', good);
    const label = (name: string) => BigInt(`0x${new RegExp(`^(\\w+) t ${name}$`, 'm').exec(symbols)![1]}`);
    expect(orThrow(buildOf(good))).toMatchObject({
      entries: { pvCall: label('call_push'), pvSubcall: label('subcall_push') },
      taps: { emulating: label('cr2_push') },
      p2mWriter: { start: label('writer') },
    });
  });

  test.each([17, 18])('has exactly the optional members of its source, in Xen 4.%i', (minor) => {
    const path = compile('-g', `-DMINOR=${minor}`);
    expect(orThrow(buildOf(path)).layout.members).toEqual(JSON.parse(run(path)).members);
  });

  test('has the masks of its release', () => {
    // PGC_extra is PG_mask(1, 7) in 4.17, and PG_mask(1, 3) from 4.18.
    const extras = [good, compile('-g', '-DMINOR=18')].map((path) => orThrow(buildOf(path)).layout.count.extra);
    expect(extras).toEqual([2 ** (32 - 7), 2 ** (32 - 3)]);
    // PGC_page_table is PG_mask(1, 3). As PGC_shadowed_pt, it is PG_mask(1, 7) from 4.18 and PG_mask(1, 8) from 4.22.
    const shadowed = ['4.17', '4.21', '4.22'].map((release) => nearestRelease(release)!.macros.count.shadowed);
    expect(shadowed).toEqual([3, 7, 8].map((bit) => 2 ** (32 - bit)));
  });

  test.each([
    [22, null],
    [23, '4.22'],
    [100, '4.22'],
  ])('of Xen 4.%i is found under the later names, and is tried as release %s', (minor, triedAs) => {
    const path = compile('-g', `-DMINOR=${minor}`);
    const pvFault = BigInt(`0x${/^(\w+) t fault_push$/m.exec(run('nm', path))![1]}`);
    expect(orThrow(buildOf(path))).toMatchObject({ triedAs, entries: { pvFault }, layout: JSON.parse(run(path)) });
  });

  test('of a newer release is recorded with a message and a note in the log', async () => {
    const [path, messages] = [newPath(), [] as string[]];
    const build = orThrow(buildOf(compile('-g', '-DMINOR=23')));
    const setup = { name: 'run', description: 'Xen 4.23', build, ramMib: 64, onStep: (text) => messages.push(text) };
    orThrow(await logRun(path, setup, async () => COMPLETED)());
    expect(messages).toEqual([expect.stringMatching(/is newer .* tried with the layout of Xen 4\.22/)]);
    const log = openLog(path, 'read');
    const source = log.get(1);
    log.close();
    expect(source).toMatchObject({ description: 'Xen 4.23, tried with the layout of Xen 4.22' });
  });

  test('can lack the structure of an optional member', () => {
    const { members } = orThrow(buildOf(compile('-g', '-Dvm_event_domain=other_name'))).layout;
    expect(Object.keys(members)).toContain('ioreq_server.ioreq.page');
    expect(Object.keys(members)).not.toContain('vm_event_domain.ring_pg_struct');
  });

  test('is described by its version and build id', () => {
    expect(orThrow(versionOf(good))).toBe('4.17.3-mine (build id 0123456789ab)');
  });
});

describe('the sites of a build', () => {
  /** The calls and the locked instruction of `map_many`, as offsets in the code. */
  function offsetsIn(path: string, start: bigint): number[] {
    const listing = run('objdump', '--disassemble=map_many', '--no-show-raw-insn', path);
    const found = [...listing.matchAll(/^ *(\w+):\t(?:call|lock) /gm)];
    return found.map(([, address]) => Number(BigInt(`0x${address}`) - start));
  }

  const lines = readFileSync(SPECIMEN, 'utf8').split('\n');
  const lineOf = (site: number) => lines.findIndex((line) => line.endsWith(`/* site ${site} */`)) + 1;
  const { text, placeAt } = orThrow(buildOf(good));

  test('have a file and a line, and name the innermost function that is not a helper', () => {
    const file = expect.stringMatching(/builds-specimen\.c$/);
    expect(offsetsIn(good, text.start).map(placeAt)).toEqual(
      ['map_many', 'map_many', 'map_one', 'map_many'].map((name, at) => ({
        function: name,
        file,
        line: lineOf(at + 1),
      })),
    );
  });

  test('leave out the folder in which Xen was built', () => {
    const path = compile('-g', `-fdebug-prefix-map=${dirname(SPECIMEN)}=/home/builder/xen/arch/x86`);
    const build = orThrow(buildOf(path));
    expect(build.placeAt(offsetsIn(path, build.text.start)[0])?.file).toBe('arch/x86/builds-specimen.c');
  });

  test('have only their function if there is no DWARF, and none outside any function', () => {
    const path = compile();
    const elf = orThrow(readElf(path));
    const [start, end] = [elf.symbol('_stext').address, elf.symbol('_einittext').address];
    const placeOf = placeFinder(elf, start, end);
    expect(offsetsIn(path, start).map(placeOf)).toEqual(
      Array(4).fill({ function: 'map_many', file: null, line: null }),
    );
    expect(placeOf(2 ** 30)).toBeNull();
  });
});

describe('refused:', () => {
  test.each([
    ['a release that is too old', ['-g', '-DMINOR=9'], /it is Xen 4\.9, .* only of 4\.17, /],
    ['a later release without DWARF', ['-DMINOR=20'], /no DWARF.* no table of offsets for Xen 4\.20.*DEBUG_INFO/],
    ["a 4.17 without DWARF that is not like Debian's", [], /no DWARF.*domain\.is_dying at 0x140/],
    ['a member that is missing', ['-g', '-DODD_PAGES', '-DPAGES=int pages'], /struct domain has no member tot_pages/],
    [
      'a missing member on the way to a frame',
      ['-g', '-Dmaptrack_head=other_name'],
      /vcpu has no member maptrack_head/,
    ],
    ['a member of another width', ['-g', '-DPAGES=long tot_pages'], /tot_pages .* is 8 bytes.* reads 4 bytes/],
    ['a bit field', ['-g', '-DODD_PAGES', '-DPAGES=int tot_pages:9'], /no plain byte offset for tot_pages/],
    ['a structure that is missing', ['-g', '-Dp2m_domain=other_name'], /does not define struct p2m_domain/],
    ['a frame table for big memory', ['-g', '-DOWNER=long'], /CONFIG_BIGMEM/],
    ['a branch before the first push', ['-g', '-DPROLOGUE="jz 1f; push %rbp; 1:"'], /pv_hypercall does not begin/],
    ['a frame before the first push', ['-g', '-DPROLOGUE="sub $8, %rsp; push %rbp"'], /pv_hypercall does not begin/],
    ['CR2 in a scratch register', ['-g', '-DSOURCE="%rcx"'], /does not pass CR2/],
    ['CR2 in a register that is not pushed', ['-g', '-DSOURCE="%r15"'], /does not save the register/],
    ['a program that is not Xen', ['-g', '-Dxen_major_version=other_name'], /not Xen's symbol file/],
    ['a stripped file', ['-s'], /no symbol table/],
  ])('%s', (_, flags, cause) => {
    const path = compile(...flags);
    expectRefusal(() => buildOf(path), path, cause);
  });

  test.each([
    ['a file that is not there', newPath(), /cannot read it: ENOENT/],
    ['an empty file', write(''), /not an ELF file/],
    ['a symbol map', write('ffff82d040200000 T _start\n'), /not an ELF file/],
    ['half a header', write(readFileSync(good).subarray(0, 30)), /cut short/],
    ['a file without its last byte', write(readFileSync(good).subarray(0, -1)), /cut short/],
    ['half a gzipped file', write(gzipSync(readFileSync(good)).subarray(0, 500)), /cannot read it/],
  ])('%s', (_, path, cause) => expectRefusal(() => buildOf(path), path, cause));
});

describe('a hypervisor and its symbols', () => {
  /** Like Xen's bootable image: 32-bit, and gzipped. */
  function image(id: string) {
    const path = newPath();
    run('gcc', '-m32', '-nostdlib', '-static', `-Wl,--build-id=${id},-e0`, '-o', path, FIRST_UNIT);
    return write(gzipSync(readFileSync(path)));
  }

  test('match by build id', () => expect(() => orThrow(checkPair(image(`0x${ID}`), good))).not.toThrow());

  test('of two builds are refused, with both names and both ids', () => {
    const xen = image('0xfeedface');
    expectRefusal(() => checkPair(xen, good), good, new RegExp(`${xen}.*${ID}.*feedface`));
  });

  test('are refused without a build id', () => {
    const xen = image('none');
    expectRefusal(() => checkPair(xen, good), xen, /no GNU build id/);
  });

  test('are refused if the hypervisor is given as its own symbols', () => {
    const xen = image(`0x${ID}`);
    expectRefusal(() => buildOf(xen), xen, /32-bit.*xen-syms/);
  });
});

describe("QEMU's plugin interface", () => {
  const banner = (version: string) => `QEMU emulator version ${version} (Debian 1:${version}+dfsg-7)\nCopyright`;

  test.each([
    ['7.2.22', 1],
    ['8.2.2', 1],
    ['8.2.92', 2],
    ['9.0.0', 2],
    ['10.0.3', 2],
    ['11.0.1', 2],
    ['11.1.0', 7],
  ])('of %s is version %i', (version, expected) =>
    expect(orThrow(pluginInterfaceOf(banner(version))).version).toBe(expected),
  );

  test.each([
    ['7.2.0', true],
    ['8.1.5', true],
    ['8.2.0', false],
    ['10.0.2', false],
  ])('of %s gives offsets in RAM: %s', (version, expected) =>
    expect(orThrow(pluginInterfaceOf(banner(version))).givesRamOffsets).toBe(expected),
  );

  test.each(['6.2.0', '7.1.0', '11.1.50', '12.0.0'])('of %s is refused', (version) => {
    expect(() => orThrow(pluginInterfaceOf(banner(version)))).toThrow(`This is QEMU ${version};`);
  });

  test('is not guessed', () => expect(() => orThrow(pluginInterfaceOf('no'))).toThrow('does not say which version'));

  /** A host that makes the two callbacks as each version of QEMU does. */
  test.each([
    [2, 'plugin_fn *callback', 'callback(id, "block")', 'plugin_fn *callback', 'callback(id, data)'],
    [
      7,
      'void (*callback)(void *, void *), void *data',
      'callback("block", data)',
      'void (*callback)(void *)',
      'callback(data)',
    ],
  ])('version %i reaches callbacks of one form', (version, translate, onTranslate, quit, onQuit) => {
    const source = `#include <stdio.h>
      #include "${inProject('capture/recorder/probe/qemu.h')}"
      void (qemu_plugin_register_vcpu_tb_trans_cb)(u64 id, ${translate}) { ${onTranslate}; }
      void (qemu_plugin_register_atexit_cb)(u64 id, ${quit}, void *data) { ${onQuit}; }
      static void print(u64 id, void *text) { printf("%d %d %s;", qemu_plugin_version, (int)id, (char *)text); }
      int main(void) { qemu_plugin_register_vcpu_tb_trans_cb(5, print); qemu_plugin_register_atexit_cb(5, print, "data"); }`;
    const host = newPath();
    run('gcc', '-Werror', `-DPLUGIN_VERSION=${version}`, '-o', host, write(source, '.c'));
    expect(run(host)).toBe(`${version} 5 block;${version} 5 data;`);
  });
});
