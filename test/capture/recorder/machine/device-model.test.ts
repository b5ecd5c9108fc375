import { describe, expect, it } from 'vitest';
import { fileEntry, folderEntry } from '../../../../capture/recorder/machine/cpio.js';
import { needsDeviceModel, pathsIn } from '../../../../capture/recorder/machine/device-model.js';

const needs = (...contents: string[]): boolean =>
  needsDeviceModel([folderEntry('files'), ...contents.map((text, index) => fileEntry(`files/${index}`, text))]);

describe('the guess whether a scenario needs a device model', () => {
  it.each([
    `xl create /dev/null 'type="hvm"'`,
    `xl create /dev/null "type='hvm'"`,
    'xl create /dev/null type=\\"hvm\\"',
    'builder = "hvm"',
    'for type in pv pvh hvm; do start $type; done',
    'kernel = "/guest/bzImage"',
    'disk = ["format=qcow2,vdev=xvda,target=/tmp/disk"]',
    '# hvm',
    'Xen saved domain, xl format\n \0 \r{"c_info": {"type": "hvm"}}',
  ])('says yes to %j, in any of the files', (text) => {
    expect(needs('xl list', text)).toBe(true);
  });

  it.each([
    `xl create /dev/null 'type="pvh"' 'kernel="/guest/kernel"'`,
    '# An HVM guest would differ here.',
    '\x7fELF\0xc_hvm_param_get\0hvm\0',
  ])('says no to %j', (text) => {
    expect(needs(text)).toBe(false);
  });
});

it.each([
  ['/usr/libexec/xen-qemu-system-i386', ['usr/libexec/xen-qemu-system-i386']],
  ['/usr/local/lib/xen/bin/qemu-system-i386', ['usr/local/lib/xen/bin/qemu-system-i386']],
  ['qemu-system-i386', ['qemu-system-i386', 'bin/qemu-system-i386']],
])('a libxl that starts %s needs the device model at %j', (path, places) => {
  expect(pathsIn(Buffer.from(`\0qemu-xen\0${path}\0qemu-dm\0`))).toEqual(places);
});
