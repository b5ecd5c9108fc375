import { constants } from 'node:os';
import { expect, test } from 'vitest';
import { describeErrno, describeGrantStatus, errnoName, errnoNumber } from '../../domain/errors.js';

test.runIf(process.platform === 'linux')("the error numbers are Linux's own", () => {
  const known = Object.entries(constants.errno).filter(([name]) => errnoNumber(name) !== null);
  expect(known.length).toBeGreaterThan(60);
  expect(known.map(([, number]) => [errnoName(number), number])).toEqual(known);
});

test('an error number or a status is named for either sign', () => {
  expect([12, -12, 999].map(describeErrno)).toEqual(['ENOMEM (-12)', 'ENOMEM (-12)', 'error -999']);
  expect([9, -9, -99].map(describeGrantStatus)).toEqual(['GNTST_bad_page (-9)', 'GNTST_bad_page (-9)', 'status -99']);
});
