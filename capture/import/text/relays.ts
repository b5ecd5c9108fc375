/** Which programs pass Xen's console on to syslog. In the message of another program, "(XEN)" is only text. */

const RELAYS =
  /cons(?:ole|erver)|serial|^xen(?:-?dmesg)?$|hypervisor|^(?:ser2net|socat|ipmitool|conmand?|\w+com|screen|sol)$|^tty/i;
/** These log text that a guest or a remote user chose. */
const OWN_MESSAGES =
  /^(?:qemu|o?xenstored|xapi|xenopsd|xenguest|squeezed|tapdisk|varstored|pygrub|libvirt|virt|qubes|qrexec|sshd|sudo|audit|guest)/i;

/** Whether Xen may begin a message anywhere in a line of this program. */
export const relaysXen = (program: string): boolean => RELAYS.test(program) && !OWN_MESSAGES.test(program);

/** Whether a message of this program that begins with "(XEN)" is Xen's. `xl dmesg | logger` may use any name. */
export const mayQuoteXen = (program: string): boolean => !OWN_MESSAGES.test(program);
