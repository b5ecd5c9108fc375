/** The programs whose messages are known. Logs store a speaker by its position, so add a new one at the end. */
export const SPEAKERS = [
  'xen',
  'linux',
  'hvmloader',
  'freebsd',
  'libxl',
  'libxc',
  'qemu',
  'xenstored',
  'libvirt',
  'xapi',
  'qubes',
] as const;

export type Speaker = (typeof SPEAKERS)[number];

export const SPEAKER_NAMES: Readonly<Record<Speaker, string>> = {
  xen: 'Xen',
  linux: 'Linux',
  hvmloader: 'hvmloader',
  freebsd: 'FreeBSD',
  libxl: 'libxl',
  libxc: 'libxc',
  qemu: 'QEMU',
  xenstored: 'xenstored',
  libvirt: 'libvirt',
  xapi: 'XAPI',
  qubes: 'Qubes OS',
};
