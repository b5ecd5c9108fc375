import { expect, it } from 'vitest';
import { fileEntry, packCpio } from '../../../../capture/recorder/machine/cpio.js';

it("follows Linux's initramfs buffer format, with each folder before its members", () => {
  const header = (inode: string, mode: string, size: string, nameSize: string) =>
    `070701${[inode, mode, '0', '0', '1', '0', size, '0', '0', '0', '0', nameSize, '0'].map((field) => field.padStart(8, '0')).join('')}`;
  expect(packCpio([fileEntry('a/bc', 'hello', 0o640)]).toString()).toBe(
    `${header('1', '41ed', '0', '2')}a\0` +
      `${header('2', '81a0', '5', '5')}a/bc\0\0hello\0\0\0` +
      `${header('3', '0', '0', 'b')}TRAILER!!!\0\0\0\0`,
  );
});
