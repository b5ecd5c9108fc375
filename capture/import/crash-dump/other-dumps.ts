/** Recognises the dumps that cannot be read, and says what to do instead. */
import { headOf, type Bytes } from '../input/input.js';
import { unread } from '../input/unread.js';
import type { CoreFile } from './core-file.js';

const COMPRESSED = /^(?:KDUMP {3}|DISKDUMP|makedumpfile\0{4})/;
const X86_MACHINES = [3, 62];
const SAVE_WHOLE =
  'Let the crash kernel copy /proc/vmcore as it is, with `cp --sparse=always` or `makedumpfile -E -d 0`';
const FOR_GUEST =
  "Xen's bookkeeping is not in it. Read it with `crash`, and give xenledger the host's dump or what `xenledger collect` gathers";

export function refuseCompressedDump(file: Bytes, head: Buffer): void {
  if (!COMPRESSED.test(head.toString('latin1', 0, 16))) return;
  const found = "it is a crash dump in makedumpfile's compressed or flattened format, and only an ELF core can be read";
  const restore = 'A flattened ELF core is restored by `makedumpfile -R vmcore < FILE`';
  unread(file.name, 'unreadable', `${found}. ${SAVE_WHOLE}. ${restore}`);
}

export function refuseOtherArchitecture(file: Bytes, { machine }: CoreFile): void {
  if (!X86_MACHINES.includes(machine))
    unread(file.name, 'unreadable', 'it is a crash dump of Xen on another architecture than x86');
}

/** For a core file that lacks the notes which Xen writes when it crashes. */
export function refuseOtherCore(file: Bytes, { notes, wholeSize }: CoreFile): never {
  const has = (wanted: string): boolean => notes.some(({ name }) => name === wanted);
  if (headOf(file).includes('Xen\0') && wholeSize === 0)
    unread(file.name, 'unreadable', `it is the core of one guest, as \`xl dump-core\` writes it. ${FOR_GUEST}`);
  if (has('VMCOREINFO_XEN') || has('Xen'))
    unread(file.name, 'damaged', "it is a crash dump of Xen, but the notes that say where Xen's memory is are damaged");
  if (has('VMCOREINFO') || has('QEMU'))
    unread(file.name, 'unreadable', `it is the dump of a kernel or a guest, and not of a Xen host. ${FOR_GUEST}`);
  if (notes.length === 0 && wholeSize > file.size)
    unread(file.name, 'cut-off', 'it is a core file that is cut off before its notes');
  return unread(file.name, 'not-evidence', 'it is the core of a process, and not a crash dump of a Xen host');
}
