/** The firmware loader of HVM guests. Its lines reach Xen's console with a prefix such as "(d7)". */
import type { Message } from '../message.js';

export const HVMLOADER: readonly Message[] = [
  {
    id: 'hvmloader.started',
    source: 'tools/firmware/hvmloader/hvmloader.c, init_hypercalls',
    wordings: [
      { pattern: 'Detected Xen v{_:dec}.', releases: '4.8 to 4.20, at least', sample: '(d7) Detected Xen v4.17.5' },
    ],
    role: 'context',
    meaning: 'hvmloader started in {domain}.',
  },
  {
    id: 'hvmloader.loading',
    source: 'tools/firmware/hvmloader/hvmloader.c, main',
    wordings: [
      { pattern: 'Loading OVMF', releases: '4.8 to 4.20, at least', sample: '(d7) Loading OVMF ...' },
      { pattern: 'Loading SeaBIOS', releases: '4.8 to 4.20, at least', sample: '(d7) Loading SeaBIOS ...' },
      { pattern: 'Loading ROMBIOS', releases: '4.8 to 4.20, at least', sample: '(d7) Loading ROMBIOS ...' },
      { pattern: 'Loading ACPI', releases: '4.8 to 4.20, at least', sample: '(d7) Loading ACPI ...' },
    ],
    role: 'context',
    meaning:
      'hvmloader is loading the firmware of {domain}. It may ask for pages until Xen refuses one, which is harmless.',
  },
  {
    id: 'hvmloader.finished',
    source: 'tools/firmware/hvmloader/hvmloader.c, main',
    wordings: [
      { pattern: 'Invoking OVMF', releases: '4.8 to 4.20, at least', sample: '(d7) Invoking OVMF ...' },
      { pattern: 'Invoking SeaBIOS', releases: '4.8 to 4.20, at least', sample: '(d7) Invoking SeaBIOS ...' },
      { pattern: 'Invoking ROMBIOS', releases: '4.8 to 4.20, at least', sample: '(d7) Invoking ROMBIOS ...' },
    ],
    role: 'context',
    meaning: 'hvmloader has finished, and starts the firmware of {domain}.',
  },
  {
    id: 'hvmloader.no-room-for-bar',
    source: 'tools/firmware/hvmloader/pci.c, pci_setup',
    wordings: [
      {
        pattern: 'pci dev {device:word} bar {_:hex} size {_:hex}: no space for resource',
        releases: '4.8 to 4.22',
        sample: '(d7) pci dev 05:0 bar 14 size 080000000: no space for resource!',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning:
      'A BAR of PCI device {device} did not fit in the address space that {domain} has for devices, so it got no address.',
    advice: "If the BAR has to be below 4 GiB, raise `mmio_hole` in the domain's configuration.",
  },
  {
    id: 'hvmloader.memory-map-failed',
    source: 'tools/firmware/hvmloader/e820.c, memory_map_setup',
    wordings: [
      {
        pattern: 'Fail to setup memory map due to conflict',
        releases: '4.8 to 4.22',
        sample: '(d7) Fail to setup memory map due to conflict on dynamic reserved memory range.',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning: 'A reserved region in the memory map of {domain} overlaps the memory that hvmloader needs for itself.',
  },
  {
    id: 'hvmloader.no-memory-map',
    source: 'tools/firmware/hvmloader/e820.c, memory_map_setup',
    wordings: [
      {
        pattern: 'Get guest memory maps[{_:dec}] failed',
        releases: '4.8 to 4.22',
        sample: '(d7) Get guest memory maps[128] failed. (-38)',
      },
    ],
    rule: 'domain.build-failed',
    role: 'cause',
    meaning: 'hvmloader could not get the memory map of {domain} from Xen.',
  },
  {
    id: 'hvmloader.bug',
    source: 'tools/firmware/hvmloader/util.c, __bug and __assert_failed',
    wordings: [
      {
        pattern: 'HVMLoader bug at {place:word}',
        releases: '4.8 to 4.22',
        sample: '(d7) *** HVMLoader bug at util.c:437',
      },
      {
        pattern: 'HVMLoader assertion {_:text} failed at {place:word}',
        releases: '4.8 to 4.22',
        sample: "(d7) *** HVMLoader assertion 'size != 0' failed at util.c:480",
      },
    ],
    rule: 'domain.crashed',
    role: 'consequence',
    meaning: 'hvmloader stopped at {place} in its source, before {domain} could boot.',
  },
  {
    id: 'hvmloader.layout',
    source: 'tools/firmware/hvmloader/pci.c, pci_setup',
    wordings: [
      {
        pattern: 'Relocating guest memory for lowmem MMIO space',
        releases: '4.8 to 4.22',
        sample: '(d7) Relocating guest memory for lowmem MMIO space disabled',
      },
      {
        pattern: 'Low MMIO hole not large enough for all devices',
        releases: '4.8 to 4.22',
        sample: '(d7) Low MMIO hole not large enough for all devices, relocating some BARs to 64-bit',
      },
      {
        pattern: 'Relocating {_:hex} pages from',
        releases: '4.8 to 4.22',
        sample: '(d7) Relocating 0xffff pages from 0e0001000 to 10f800000 for lowmem MMIO hole',
      },
      {
        pattern: 'RAM in high memory; setting high_mem resource base',
        releases: '4.8 to 4.22',
        sample: '(d7) No RAM in high memory; setting high_mem resource base to 100000000',
      },
      {
        pattern: 'too big for mmio_hole_size',
        releases: '4.8 to 4.22',
        sample: '(d7) max_ram_below_4g=0x0f8000000 too big for mmio_hole_size=0x008000000 has been ignored.',
      },
    ],
    role: 'routine',
    meaning: 'hvmloader arranges the RAM and the device memory of a guest.',
  },
];
