/** Finds the instructions that keep Xen's books, and the patch that takes each one away. */
import { addressAfter, stemOf } from './disassembly.js';

/** Xen's grant, memory, page-table, P2M and teardown code. */
const FILES = [
  /^common\/(compat\/)?(domain|event_fifo|grant_table|memory|page_alloc)\.c$/,
  /^arch\/x86\/(domain|mm|x86_64\/mm)\.c$/,
  /^arch\/x86\/mm\//,
  /^arch\/x86\/pv\/(descriptor-tables|domain|grant_table|mm|ro-page-fault)\.c$/,
  /^arch\/x86\/hvm\/(grant_table|vlapic|svm\/vmcb)\.c$/,
];

const [NOP, RET] = ['90', 'c3'];

/** Code that leaves a result in %eax, and is short enough to have a `ret` after it in the place of a jump. */
const [NOTHING, ZERO, ONE, TWO] = ['', '31c0', '31c0ffc0', '31c0b002'];

/** The callees, with the kind of site and the result by which each reports success. */
const CALLEES = [
  [/^(put_page|put_page_from_l1e|release_grant_for_copy)$/, 'put', NOTHING],
  [/^(put_page_from_l[234]e|put_pt_page)$/, 'put', ZERO],
  [/^put_page_type$/, 'put-type', NOTHING],
  [/^(_put_page_type|put_page_type_preemptible|devalidate_page)$/, 'put-type', ZERO],
  [/^get_page$/, 'get', ONE],
  [/^get_page_light$/, 'get', NOTHING],
  [/^(get_page_from_l[1-4]e|get_page_and_type_from_mfn)$/, 'get', ZERO],
  [/^get_page_type$/, 'get-type', ONE],
  [/^(_get_page_type|get_page_type_preemptible)$/, 'get-type', ZERO],
  [/^free_((dom|xen)?heap_pages|(vcpu|domain)_struct|xen_pagetable|perdomain_mappings|vmcb)$/, 'free', NOTHING],
  [/^(hap_free|p2m_free_ptp)$/, 'free', NOTHING],
  [/^put_maptrack_handle$/, 'handle', NOTHING],
  [/^set_gpfn_from_mfn$/, 'm2p', NOTHING],
  // It returns the new total. At 0 or 1 its caller would also drop or take a reference to the domain.
  [/^domain_adjust_tot_pages$/, 'total', TWO],
];

/** These compute a frame's new count or type in more steps than one `lea`. */
const COUNTING_FUNCTIONS = {
  _put_page_type: 'put-type',
  _get_page_type: 'get-type',
  steal_page: 'put',
  relinquish_memory: 'put-type',
};

/** The numbers of the bits PGT_pinned and PGC_allocated. */
const BITS = { 'btr 0x3b': 'unpin', 'bts 0x3b': 'pin', 'btr 0x3f': 'clear-allocated' };

/** How far before an instruction the compiler prepares its operand. */
const LOOK_BACK = 4;

const overwrite = ({ address, code }, bytes = '') => ({ address, from: code, to: bytes.padEnd(code.length, NOP) });

/** The latest of the instructions that has the register as its last operand. */
const writerOf = (register, before) =>
  before.findLast(({ text }) => text.endsWith(`,${register}`) && !/^(cmp|test)/.test(text));

function call(instruction) {
  const callee = instruction.target === null ? '' : stemOf(instruction.target);
  const [, kind, result] = CALLEES.find(([pattern]) => pattern.test(callee)) ?? [];
  // A jump to the rarely run part of the same function is no call.
  if (kind === undefined || instruction.target.endsWith('.cold')) return null;
  const isCall = instruction.transfer === 'call';
  const bytes = isCall ? result : result + RET;
  if (bytes.length > instruction.code.length) return null;
  return {
    what: callee,
    kind,
    patch: overwrite(instruction, bytes),
    returnsTo: isCall ? addressAfter(instruction) : null,
  };
}

/** The new count becomes the old one. The loop ends as before, and a put no longer sees the count reach zero. */
function inlinedCount({ text }, before) {
  const [, register] = /^lock cmpxchg (%r(?:[a-z]+|\d+)),/.exec(text) ?? [];
  const sum = register === undefined ? undefined : writerOf(register, before);
  const [, sign] = /^lea (-?)0x1\(%\w+\),/.exec(sum?.text ?? '') ?? [];
  if (sign === undefined) return null;
  const kind = (sign === '-' ? 'put' : 'get') + (/,0x10\(/.test(text) ? '-type' : '');
  return { what: `inlined-${kind}`, kind, patch: overwrite(sum, `${sum.code.slice(0, -2)}00`) };
}

/** Without the exchange %rax keeps the expected value, which the loop takes for success. */
function countUpdate(instruction, before, { name }) {
  const kind = COUNTING_FUNCTIONS[stemOf(name)];
  if (kind === undefined || !instruction.text.startsWith('lock cmpxchg ')) return null;
  return { what: 'cmpxchg', kind, patch: overwrite(instruction) };
}

/** The bit is still tested, by `bt`, but no longer changed. */
function frameFlag(instruction, before) {
  const [, operation, register] = /^lock (bt[rs]) (%\w+),/.exec(instruction.text) ?? [];
  if (operation === undefined) return null;
  const [, bit] = /^mov \$(\w+),/.exec(writerOf(register, before)?.text ?? '') ?? [];
  const what = BITS[`${operation} ${bit}`];
  if (what === undefined) return null;
  return {
    what,
    kind: 'flag',
    patch: overwrite(instruction, instruction.code.replace(/^f0(4.)?0f(b3|ab)/, `${NOP}$10fa3`)),
  };
}

const isGrantCode = ({ files }) => files.includes('common/grant_table.c');

/** An entry's flags and its status have 16 bits. */
function entryFlags(instruction, before, code) {
  if (!isGrantCode(code) || !/^lock and %([a-d]x|[sd]i|r\d+w),/.test(instruction.text)) return null;
  return { what: 'clear-flags', kind: 'flag', patch: overwrite(instruction) };
}

/** The pin count is the first 32 bits of an active entry. Steps of 1 in place are those of Xen's lock counters. */
function pinCount(instruction, before, code) {
  const [, operation, source] =
    /^(mov|addl|subl) (\$0x1(?:00)+|%e\w\w|%r\d+d),(?:0x0)?\(%r(?!sp)\w+\)$/.exec(instruction.text) ?? [];
  if (operation === undefined || !isGrantCode(code)) return null;
  const isSum = operation !== 'mov' || /^(add|sub|cmov\w+) /.test(writerOf(source, before)?.text ?? '');
  return isSum ? { what: 'pin-count', kind: 'pin', patch: overwrite(instruction) } : null;
}

const FORMS = [call, inlinedCount, countUpdate, frameFlag, entryFlags, pinCount];

function siteAt(code, index) {
  const instruction = code.instructions[index];
  const before = code.instructions.slice(Math.max(0, index - LOOK_BACK), index);
  for (const form of FORMS) {
    const site = form(instruction, before, code);
    if (site !== null) return { returnsTo: null, ...site, address: instruction.address };
  }
  return null;
}

/** A site's name is FUNCTION:WHAT:N, where N counts the like sites of that function, and of its parts, by address. */
export function findSites(functions) {
  const counts = new Map();
  return functions
    .filter(({ files }) => files.some((file) => FILES.some((pattern) => pattern.test(file))))
    .flatMap((code) =>
      code.instructions.flatMap((_, index) => {
        const { what, ...site } = siteAt(code, index) ?? {};
        if (what === undefined) return [];
        const prefix = `${stemOf(code.name)}:${what}`;
        counts.set(prefix, (counts.get(prefix) ?? 0) + 1);
        return [{ name: `${prefix}:${counts.get(prefix)}`, ...site }];
      }),
    );
}
