/** Names the places in Xen's code that take references and allocate frames. */
import { spawnSync } from 'node:child_process';
import type { Place } from '../../../events/schema/bookkeeping.js';
import { functionFinder, functionOf, type Elf, type ElfSymbol } from '../../xen-builds/elf.js';

/** These only act for their caller, so a finding names the caller. */
const HELPERS: ReadonlySet<string> = new Set([
  ...['get_page', 'get_page_light', 'page_get_owner_and_reference', 'get_page_and_type', 'get_page_from_mfn'],
  ...['_get_page_type', 'get_page_type', 'get_page_type_preemptible', 'get_page_and_type_from_mfn'],
  'get_page_from_mfn_and_type',
  ...['get_page_from_gfn', 'p2m_get_page_from_gfn', 'check_get_page_from_gfn', 'get_paged_frame'],
  ...['put_page', 'put_page_and_type', 'put_page_and_type_preemptible', 'put_page_alloc_ref'],
  ...['_put_page_type', '_put_final_page_type', 'put_page_type', 'put_page_type_preemptible'],
  ...['alloc_heap_pages', 'alloc_domheap_pages', 'alloc_xenheap_pages', 'xmalloc_whole_pages'],
  ...['_xmalloc', '_xzalloc', '_xrealloc', '_xmalloc_array', '_xzalloc_array', '_xvmalloc', '_xvzalloc'],
  ...['_xvrealloc', '_xvmalloc_array', '_xvzalloc_array'],
  ...['vmalloc_type', 'vmalloc', 'vzalloc'],
  // These are always inlined, so only DWARF shows them.
  ...['__cmpxchg', 'cmpxchg_local_', 'test_and_clear_bit', '__test_and_clear_bit', 'clear_bit', 'set_bit'],
]);

const CALL = 0xe8;
const JUMP = 0xe9;
const LOCK = 0xf0;
const MAX_OUTPUT_BYTES = 2 ** 26;

export function helpersOf(elf: Elf): ElfSymbol[] {
  return elf.functions().filter((symbol) => HELPERS.has(functionOf(symbol)));
}

/** Every call of a helper, and every locked instruction. A few of these are bytes of other instructions. */
function candidates(elf: Elf, start: bigint, end: bigint): bigint[] {
  const targets = new Set(helpersOf(elf).map(({ address }) => Number(address - start)));
  const code = elf.bytes(start, Number(end - start));
  const found: bigint[] = [];
  for (let at = 0; at + 5 <= code.length; at++) {
    const callsHelper = (code[at] === CALL || code[at] === JUMP) && targets.has(at + 5 + code.readInt32LE(at + 1));
    const isLocked = code[at] === LOCK && (code[at + 1] === 0x0f || code[at + 2] === 0x0f);
    if (callsHelper || isLocked) found.push(start + BigInt(at));
  }
  return found;
}

/** addr2line comes with the compiler that the recorder needs. It lists inlined functions from the innermost. */
function placesFromDwarf(elf: Elf, addresses: readonly bigint[]): Map<bigint, Place> {
  const input = addresses.map((address) => `${address.toString(16)}\n`).join('');
  const options = { input, encoding: 'utf8', maxBuffer: MAX_OUTPUT_BYTES } as const;
  const { stdout, status } = spawnSync('addr2line', ['-afi', `--exe=${elf.path}`], options);
  const places = new Map<bigint, Place>();
  for (const answer of status === 0 ? stdout.split(/^(?=0x[0-9a-f]+$)/m) : []) {
    const [address] = /^0x[0-9a-f]+/.exec(answer) ?? [];
    const levels = [...answer.matchAll(/^(\w+)\n(.+?):([1-9]\d*)/gm)];
    const [, name, path, line] = levels.find(([, each = '']) => !HELPERS.has(each)) ?? [];
    if (address === undefined || name === undefined || path === undefined) continue;
    // The folder in which Xen was built is left out.
    const file = /(?:^|\/)((?:arch\/x86|common|drivers|include)\/.*)/.exec(path)?.[1] ?? path;
    places.set(BigInt(address), { function: name, file, line: Number(line) });
  }
  return places;
}

/** Gives the place of an offset in Xen's code, or null if no function is there. DWARF is read at the first call. */
export function placeFinder(elf: Elf, start: bigint, end: bigint): (offset: number) => Place | null {
  let fromDwarf: Map<bigint, Place> | undefined;
  const functionAt = functionFinder(elf);
  return (offset) => {
    const address = start + BigInt(offset);
    fromDwarf ??= elf.hasDwarf ? placesFromDwarf(elf, candidates(elf, start, end)) : new Map();
    const name = functionAt(address);
    const named = name === null ? null : { function: name, file: null, line: null };
    return fromDwarf.get(address) ?? named;
  };
}
