import { expect, test } from 'vitest';
import { createAccessLogParser } from '../../../capture/xenstore/oxenstored.js';

/** Rows are `connection|verb|data`, parted by `;`. A row's number is its place and its time. */
function parse(rows: string) {
  const unreadable: (number | null)[] = [];
  const parser = createAccessLogParser({ onUnreadable: (_, { place }) => unreadable.push(place) });
  const drafts = rows.split(';').flatMap((row, index) => {
    const [connection = '', verb = '', data = ''] = row.split('|');
    const line = `[20260101T00:00:00.000Z]  ${connection.padEnd(12)} ${verb.padEnd(9)} ${data}`;
    return parser.feed(line, { time: index + 1, source: null, place: index + 1 });
  });
  return { parser, drafts, unreadable };
}

function summary(rows: string): string[] {
  return parse(rows).drafts.map(({ event: { place, domain, ops, error }, settled }) =>
    [place, `d${domain}`, ...ops.flatMap((op) => Object.values(op)), error, settled ? null : 'open']
      .filter((word) => word !== null)
      .join(' '),
  );
}

test.each<[string, string, string[]]>([
  ['a plain write by dom0 settles at once', 'A1|write|a 1', ['1 d0 write /local/domain/0/a 1']],
  ['a path may hold a space', 'A1|write|/a b 1;A1|error|EINVAL ', ['1 d0 write /a b 1 EINVAL']],
  ['a guest write waits', 'D1|write|/a 1', ['1 d1 write /a 1 open']],
  ['a quiet turn is a success', 'D1|write|/a 1;A1|read|/a ', ['1 d1 write /a 1']],
  [
    'an error waits behind a watch event',
    'D1|write|/a 1;D1|w event|x t ;A1|read|/a ;D1|error|EACCES ',
    ['1 d1 write /a 1 EACCES'],
  ],
  [
    'a pipelined denial goes to the foreign path',
    'D1|write|/a 1;D1|w event|x t ;D1|write|b 2;D1|error|EACCES ',
    ['1 d1 write /a 1 EACCES', '3 d1 write /local/domain/1/b 2 open'],
  ],
  ['ENOENT goes to the read', 'A1|read|/a ;A1|write|/b 1 2;A1|error|ENOENT ', ['2 d0 write /b 1 2 open']],
  ['a refused read', 'D1|read|/a ;D1|error|EACCES ', ['2 d1 other read /a EACCES']],
  ['an error without a request', 'D1|error|EQUOTA ', ['1 d1 other unknown EQUOTA']],
  [
    'a refusal inside a transaction',
    'D1.1|t start;D1.1|write|/a 1;D1.1|error|EACCES ;D1.1|rm|/b ;D1.1|t end;D1.1|commit',
    ['3 d1 write /a 1 EACCES', '6 d1 rm /b'],
  ],
  [
    'a refusal sent after the commit',
    'D1.1|rm|/b ;D1.1|write|/a 1;D1|w event|x t ;D1.1|t end;D1.1|commit;D1.1|error|EACCES ',
    ['5 d1 rm /b', '6 d1 write /a 1 EACCES'],
  ],
  ['an abort', 'A1.1|t start;A1.1|rm|/a ;A1.1|t end;A1.2|t start;A1.2|read|/a ;A1.2|t end', []],
  ['a merge', 'A1.1|rm|/a ;A1.1|t end;A1.1|coalesce|write /;A1.1|coalesce|read /', ['3 d0 rm /a']],
  [
    'a replay',
    'D1.1|rm|/a ;D1.1|t end;D1.1|conflict;D1.2|t start;r(1):D1.2|t start;r(1):D1.2|rm|/a ;r(1):D1.2|rm|/b ;' +
      'r(1):D1.2|error|EACCES;r(1):D1.2|t end;r(1):D1.2|commit;D1.2|t end',
    ['10 d1 rm /a'],
  ],
  [
    'a failed replay',
    'A1.1|rm|/a ;A1.1|t end;A1.1|conflict;A1.2|t start;r(1):A1.2|rm|/a ;A1.2|t end;A1.1|error|EAGAIN ',
    [],
  ],
  ['an introduction', 'D1|newconn;A1|introduce|1 5 1 ', ['1 d0 introduce 1']],
  ['a release', 'D1|endconn;A1|release|1 ', ['1 d0 release 1']],
  ['a dead domain', 'D1|endconn;A1|endconn', ['1 dnull release 1']],
  ['releasing an unknown domain still cleans up', 'A1|release|1 ;A1|error|EINVAL ', ['1 d0 release 1']],
  ['a guest may not release', 'D2|release|1 ;D2|error|EACCES ', ['1 d2 release 1 EACCES']],
  ['a target', 'A1|settarget|2 1 ;A1|endconn', ['1 d0 set-target 2 1']],
  ['special paths', 'A1|setperms|@releaseDomain n0 r0x10 ;A1|endconn', ['1 d0 setperms /@releaseDomain n0,r16']],
  ['escapes', String.raw`A1|write|/a \n\"\\065\255`, ['1 d0 write /a \n"\\065\xff']],
])('%s', (_, rows, expected) => {
  expect(summary(rows)).toEqual(expected);
});

test('time settles what the log leaves open', () => {
  const { parser, drafts } = parse('A1|setperms|/a n1 ;A2|setperms|/b n1 ');
  parser.settleBefore(2);
  expect(drafts.map(({ settled }) => settled)).toEqual([true, false]);
  parser.settleAll();
  expect(drafts.map(({ settled }) => settled)).toEqual([true, true]);
});

test('lines that are not understood are reported', () => {
  const { unreadable } = parse('A1|frobnicate|/a;=======>|debug|hi;|debug|Live update begin;D99999|rm|/a ;X|rm|/a ');
  expect(unreadable).toEqual([1, 4, 5]);
});
