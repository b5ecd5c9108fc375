import { expect, it } from 'vitest';
import { findHandlers, readCoverage } from './coverage.js';
import { parseFunctions, patched } from './disassembly.js';
import { findSites } from './sites.js';

const hex = (address) => address.toString(16).padStart(16, '0');
const addressOf = (index) => 0x1000 * (index + 1);

/** Plays objdump. A function is its file or null for a global one, its name, and lines of "CODE TEXT". */
function disassemble(files, ...functions) {
  const symbolsOf = (file) =>
    functions.flatMap(([own, name], index) =>
      own === file ? [`${hex(addressOf(index))} ${file === null ? 'g' : 'l'}     F .text\t${hex(1)} ${name}`] : [],
    );
  const symbols = [
    ...files.flatMap((file) => [`${hex(0)} l    df *ABS*\t${hex(0)} ${file}`, ...symbolsOf(file)]),
    ...symbolsOf(null),
  ];
  const listing = functions.flatMap(([, name, ...lines], index) => {
    let address = addressOf(index);
    const printed = lines.map((line) => {
      const [, code, text] = /^(\S+) (.*)$/.exec(line)!;
      address += code.length / 2;
      return `${hex(address - code.length / 2)}:\t${code.replace(/../g, '$& ')}  \t${text.replace(' ', '   ')}`;
    });
    return [`${hex(addressOf(index))} <${name}>:`, ...printed, ''];
  });
  return parseFunctions(symbols.join('\n'), listing.join('\n'));
}

const [GRANTS, MM] = ['common/grant_table.c', 'arch/x86/mm.c'];
const call = (callee) => `e800000000 call 9000 <${callee}>`;
const jump = (callee) => `e900000000 jmp 9000 <${callee}>`;
const patchesIn = (file, name, ...lines) =>
  findSites(disassemble([file], [file, name, ...lines])).map(
    ({ name, patch }) => `${name} +${patch.address - 0x1000n} ${patch.to}`,
  );

it('a call or tail jump gives way to the result of a success', () => {
  const lines = [
    call('put_page'),
    call('get_page'),
    call('put_page'),
    call('_get_page_type'),
    jump('put_page'),
    jump('get_page'),
  ];
  expect(patchesIn(MM, 'f.isra.0', ...lines)).toEqual([
    'f:put_page:1 +0 9090909090',
    'f:get_page:1 +5 31c0ffc090',
    'f:put_page:2 +10 9090909090',
    'f:_get_page_type:1 +15 31c0909090',
    'f:put_page:3 +20 c390909090',
    'f:get_page:2 +25 31c0ffc0c3',
  ]);
});

it('xfree, a jump within a function, and a jump that is too short for a result are no sites', () => {
  const lines = [call('xfree'), jump('put_page+0x8'), jump('_put_page_type.cold'), 'eb00 jmp 9000 <get_page>'];
  expect(patchesIn(MM, 'f', ...lines)).toEqual([]);
});

it('an inlined put or get adds 0, and the exchange of a page-table entry is left alone', () => {
  const exchange = ['4889d0 mov %rdx,%rax', 'f0480fb10e lock cmpxchg %rcx,(%rsi)'];
  const lines = [
    '488d4aff lea -0x1(%rdx),%rcx',
    ...exchange,
    '488d4a01 lea 0x1(%rdx),%rcx',
    ...exchange,
    '4809f9 or %rdi,%rcx',
    ...exchange,
  ];
  expect(patchesIn(MM, 'f', ...lines)).toEqual(['f:inlined-put:1 +0 488d4a00', 'f:inlined-get:1 +12 488d4a00']);
});

it("a frame's flag is still tested, and any other bit is left alone", () => {
  const clear = 'f0410fb34708 lock btr %eax,0x8(%r15)';
  const lines = ['b83f000000 mov $0x3f,%eax', clear, 'b802000000 mov $0x2,%eax', clear];
  expect(patchesIn(MM, 'f', ...lines)).toEqual(['f:clear-allocated:1 +5 90410fa34708']);
});

it("an entry's flags and pin count are sites in the grant code alone, unlike a lock's counter or a plain store", () => {
  const lines = [
    ...[
      '66f02106 lock and %ax,(%rsi)',
      '83e801 sub $0x1,%eax',
      '418907 mov %eax,(%r15)',
      '41812f00010000 subl $0x100,(%r15)',
    ],
    ...['832801 subl $0x1,(%rax)', '4489c2 mov %r8d,%edx', '8910 mov %edx,(%rax)'],
  ];
  expect(patchesIn(GRANTS, 'f', ...lines)).toEqual([
    'f:clear-flags:1 +0 90909090',
    'f:pin-count:1 +7 909090',
    'f:pin-count:2 +10 90909090909090',
  ]);
  expect(patchesIn(MM, 'f', ...lines)).toEqual([]);
});

it('a global function counts if a chosen file lies between the static functions around it', () => {
  const functions = disassemble(
    ['common/kexec.c', 'common/kimage.c', 'common/memory.c', 'common/timer.c'],
    ['common/kexec.c', 'first', call('put_page')],
    [null, 'outside', call('put_page')],
    ['common/kimage.c', 'second', call('put_page')],
    [null, 'inside', call('put_page')],
    ['common/timer.c', 'third', call('put_page')],
  );
  expect(findSites(functions).map(({ name }) => name)).toEqual(['inside:put_page:1']);
});

it('a patch goes into a copy, and only over the expected bytes', () => {
  const image = Buffer.alloc(80);
  image.writeUInt32LE(32, 28);
  image.writeUInt32LE(64, 36);
  image.write('abcd', 66, 'hex');
  expect(patched(image, 0x1000n, { address: 0x1002n, from: 'abcd', to: '9090' }).toString('hex', 64, 70)).toBe(
    '000090900000',
  );
  expect(image.toString('hex', 66, 68)).toBe('abcd');
  expect(() => patched(image, 0x1000n, { address: 0x1003n, from: 'abcd', to: '9090' })).toThrow(
    'differs from its symbol file at 0x1003',
  );
});

it("a site's calls get their commands from the log, and a handler ends where its callers go on", () => {
  const functions = disassemble(
    [MM],
    [MM, 'pv_hypercall', call('do_memory_op'), call('hvm_memory_op')],
    [MM, 'hvm_memory_op', jump('do_memory_op')],
    [MM, 'do_memory_op', 'c3 ret'],
  );
  const handlers = findHandlers(functions, ['memory_op', 'domctl']);
  expect(handlers).toEqual([{ call: 'memory_op', address: 0x3000n, returnsTo: [0x1005n, 0x100an] }]);
  const records = Buffer.from(Int32Array.from([0, -1, 0, 0, 0, 2, 1, -2, 0, 1, -3, 0]).buffer);
  expect(readCoverage(records, handlers, 3, () => ['populate_physmap', 'exchange'])).toEqual([
    { calls: ['boot', 'memory_op exchange'], wrote: false },
    { calls: ['outside any call'], wrote: true },
    { calls: [], wrote: false },
  ]);
});
