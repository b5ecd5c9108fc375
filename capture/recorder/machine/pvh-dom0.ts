/**
 * What differs for a PVH dom0. Xen refuses to build one without an IOMMU, which the emulated machine does not have.
 * `dom0-iommu=none` turns that check off, but then no device can reach dom0's memory. So the supervisor cannot report
 * through virtio, and writes to an I/O port instead.
 */

/** This port is set aside for prototype cards, so neither the BIOS nor Linux uses it. */
const REPORT_PORT = '0x300';

/** `qemu` is the device that feeds the character device `report`. The others are added to command lines. */
interface Dom0Settings {
  readonly xen: readonly string[];
  readonly linux: readonly string[];
  readonly qemu: readonly string[];
}

const PV: Dom0Settings = {
  xen: [],
  linux: [],
  qemu: ['-device', 'virtio-serial-pci,max_ports=2', '-device', 'virtserialport,chardev=report,nr=1'],
};

const PVH: Dom0Settings = {
  xen: ['dom0-iommu=none'],
  linux: [`xenledger_report_port=${REPORT_PORT}`],
  qemu: ['-device', `isa-debugcon,iobase=${REPORT_PORT},chardev=report`],
};

/** Xen's option `dom0` is a list. It may be repeated, and the last of `pv` and `pvh` counts. */
export function dom0Settings(xenArgs = ''): Dom0Settings {
  const items = [...xenArgs.matchAll(/(?<=^|\s)dom0=(\S+)/g)].flatMap(([, list = '']) => list.split(','));
  return items.lastIndexOf('pvh') > items.lastIndexOf('pv') ? PVH : PV;
}
