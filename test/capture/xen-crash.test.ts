import { expect, test } from 'vitest';
import { readXenCrash } from '../../capture/xen-crash.js';
import { DOMID_IDLE } from '../../domain/ids.js';
import { UNEXPLAINED_CRASH } from '../../events/schema/crashes.js';

const BORDER = '*'.repeat(40);
const panic = (...message) => ['', BORDER, 'Panic on CPU 1:', ...message, BORDER, '', 'Reboot in five seconds...'];
const registers = (symbol, vcpu = '') => [
  '----[ Xen-4.17.7  x86_64  debug=n  Not tainted ]----',
  'CPU:    1',
  `RIP:    e008:[<ffff82d040218082>] ${symbol}`,
  `RFLAGS: 0000000000010246   CONTEXT: hypervisor${vcpu}`,
];
const marked = (lines, mark = '(XEN) ') => lines.map((line) => `${mark}${line}\r`);

const BUG = 'Xen BUG at common/page_alloc.c:1423';
const ASSERTION = "Assertion 'x == 'y'' failed at arch/x86/mm.c:20";
const FREED_TWICE = [
  'pg MFN 1a2b3 c=0x180000000000000 o=0 v=0 t=0',
  BUG,
  ...registers('common/page_alloc.c#free_heap_pages+0x5a/0x6c0', ' (d3v1)'),
  ...panic(BUG),
];

test.each([
  [
    FREED_TWICE,
    { cause: 'bug', function: 'free_heap_pages', file: 'common/page_alloc.c', line: 1423 },
    { mfn: 0x1a2b3n, countInfo: 0x180000000000000n, typeInfo: 0n, domain: 3, vcpu: 1 },
  ],
  [
    ['Error getting mfn 77', 'Freed memory', ASSERTION, ...registers('put_page+0x1/0x20'), ...panic(ASSERTION)],
    { cause: 'assertion', detail: "x == 'y'", function: 'put_page', file: 'arch/x86/mm.c', line: 20 },
    { domain: DOMID_IDLE },
  ],
  [
    [...registers('mm.c#get_page', ' (d0v0)'), ...panic('FATAL PAGE FAULT', '[error_code=0000]')],
    { cause: 'exception', detail: 'FATAL PAGE FAULT [error_code=0000]', function: 'get_page', file: 'mm.c' },
    { domain: 0, vcpu: 0 },
  ],
  // These registers are those of an earlier warning.
  [[...registers('warned+0x1/0x20', ' (d0v0)'), ...panic('No memory')], { cause: 'panic', detail: 'No memory' }, {}],
  [[...FREED_TWICE, 'Panic on CPU 0:'], { cause: 'panic' }, {}],
])('reads crash %#', (lines, place, state) => {
  for (const mark of ['(XEN) ', '(XEN) [   17.000321] ', '(XEN) [2024-02-29 10:00:01] '])
    expect(readXenCrash(marked(lines, mark))).toEqual({
      ...UNEXPLAINED_CRASH,
      version: '4.17.7',
      architecture: 'x86_64',
      ...place,
      ...state,
    });
});

test.each(['(d1) ', '(d1) (XEN) ', '[    3.100000] (XEN) ', ''])('text after %j is not from Xen', (mark) => {
  expect(readXenCrash(marked(FREED_TWICE, mark))).toBeNull();
});
