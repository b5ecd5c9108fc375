/**
 * What differs for a PVH dom0. Xen needs an IOMMU to build one, and QEMU has an IOMMU only in its machine q35. A virtio
 * device bypasses it by default, and would not find dom0's buffers, so the supervisor reports through an I/O port.
 */

/** This port is set aside for prototype cards, so neither the BIOS nor Linux uses it. */
const REPORT_PORT = '0x300';

/** Arguments for each program. Those for QEMU choose the machine, and the device that feeds the channel `report`. */
interface Dom0Settings {
  readonly xen: readonly string[];
  readonly linux: readonly string[];
  readonly qemu: readonly string[];
}

const PV: Dom0Settings = {
  xen: [],
  linux: [],
  qemu: ['-machine', 'pc', '-device', 'virtio-serial-pci,max_ports=2', '-device', 'virtserialport,chardev=report,nr=1'],
};

const PVH: Dom0Settings = {
  // The IOMMU is Intel's and the processor is AMD's, so they cannot share their page tables.
  xen: ['iommu=no-sharept'],
  linux: [`xenledger_report_port=${REPORT_PORT}`],
  qemu: [
    '-machine',
    'q35',
    '-device',
    'intel-iommu,aw-bits=48,intremap=off',
    '-device',
    `isa-debugcon,iobase=${REPORT_PORT},chardev=report`,
  ],
};

/** Xen's option `dom0` is a list. It may be repeated, and the last of `pv` and `pvh` counts. */
export function dom0Settings(xenArgs = ''): Dom0Settings {
  const items = [...xenArgs.matchAll(/(?<=^|\s)dom0=(\S+)/g)].flatMap(([, list = '']) => list.split(','));
  return items.lastIndexOf('pvh') > items.lastIndexOf('pv') ? PVH : PV;
}
