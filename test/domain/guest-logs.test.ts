import { expect, test } from 'vitest';
import { domainNameOfLog, guestOfLog } from '../../domain/guest-logs.js';

test.each([
  ['/var/log/xen/console/guest-web.log', 'web', 'web'],
  ['/var/log/xen/qemu-dm-web.log.1', 'web', null],
  ['logs.tar:xl-web.log', 'web', null],
  ['/var/log/libvirt/libxl/web.log', 'web', null],
  ['/var/log/libvirt/libxl/libxl-driver.log', null, null],
  ['xl-dmesg.txt', null, null],
])('%s is about %s, and is the console of %s', (path, name, guest) => {
  expect([domainNameOfLog(path), guestOfLog(path)]).toEqual([name, guest]);
});
