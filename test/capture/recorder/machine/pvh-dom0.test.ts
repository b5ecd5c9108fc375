import { expect, it } from 'vitest';
import { dom0Settings } from '../../../../capture/recorder/machine/pvh-dom0.js';

it.each([
  ['dom0=pvh', true],
  ['loglvl=all dom0=verbose,pvh', true],
  ['dom0=pv dom0=pvh,verbose', true],
  ['dom0=pvh dom0=pv', false],
  ['dom0=verbose', false],
  ['other-dom0=pvh', false],
  [undefined, false],
])('with the arguments %j, it is %j that the machine gets an IOMMU', (xenArgs, isPvh) => {
  expect(dom0Settings(xenArgs).qemu.some((argument) => argument.startsWith('intel-iommu'))).toBe(isPvh);
});
