import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { formatStoreNode, orThrow } from '../../../../../index.js';
import { ledgerOfFiles, ledgerOfText, unpackCaptures } from '../../../../support/evidence.js';

const root = unpackCaptures();
const read = (path: string) => readFileSync(join(root, path), 'latin1');
const linesOf = (text: string) => text.trimEnd().split('\n');
const listingOf = (ledger) => orThrow(ledger.xenstore({})).map(formatStoreNode);
const ledgerOf = (...lines: string[]) => ledgerOfText(`${lines.join('\n')}\n`);
const nodesAfter = async (...lines: string[]) => listingOf(await ledgerOf(...lines));
const gapsIn = (ledger) => orThrow(ledger.info()).gaps.map(({ topic }) => topic);
const dump = (moment: string) => linesOf(read(`${moment}/xenstore-ls-fp.txt`)).sort();

describe("C xenstored's real trace", () => {
  const trace = linesOf(gunzipSync(readFileSync(join(root, 'zombie/xenstored-trace.log.gz'))).toString()).filter(
    (line) => !line.startsWith('wrl:'),
  );
  /** Each moment listed the store twice, and each listing began by reading the root. */
  const listings = trace.flatMap((line, index) => (/^IN .* DIRECTORY \(\/ \)/.test(line) ? [index] : []));
  const moments = [
    '1-boot',
    '2-guest-running',
    '3-ballooned-down',
    '4-ballooned-up',
    '5-after-transfer',
    '6-zombie',
    '7-cleaned-up',
  ];

  test.each(moments.map((moment, index) => [moment, listings[2 * index + 1]] as const))(
    'rebuilds %s',
    async (moment, end) => {
      expect((await nodesAfter(...trace.slice(0, end))).sort()).toEqual(dump(`zombie/${moment}`));
    },
  );

  test('needs no reads but to settle the write inside an aborted transaction', async () => {
    const uncertain = '/local/domain/0/control/feature-reboot = "1"   (n0)';
    const expected = dump('zombie/1-boot').map((line) => (line === uncertain ? `${line}   # uncertain` : line));
    expect((await nodesAfter(...trace.slice(0, listings[0]))).sort()).toEqual(expected);
  });

  test('learns the store from reads when it starts mid-run', async () => {
    expect((await nodesAfter(...trace.slice(listings[2], listings[3]))).sort()).toEqual(dump('zombie/2-guest-running'));
  });
});

test("oxenstored's real log rebuilds the last listing", async () => {
  const known = (line: string) => !line.startsWith('/tool/xenstored ');
  const ledger = await ledgerOfFiles(join(root, 'limits/xenstored-access.log'));
  expect(listingOf(ledger).filter(known).sort()).toEqual(dump('limits/5-late-write-leftover').filter(known));
});

describe('a trace of C xenstored', () => {
  const io = (direction: string, connection: number, message: string) =>
    `${direction} 0x${connection}0 20240110 12:15:19 ${message}`;
  const ask = (connection: number, request: string, reply = `${request.split(' ')[0]} (OK )`) => [
    io('IN', connection, request),
    io('OUT', connection, reply),
  ];
  const START = [
    ...['***', 'CREATE connection 0x10', 'Checking store ...', 'CREATE connection 0x20'],
    ...ask(2, 'WRITE (/local/domain/5/data )'),
    ...ask(2, 'SET_PERMS (/local/domain/5/data n0 b5 )'),
    ...[io('IN', 2, 'INTRODUCE (5 99 1 )'), 'CREATE connection 0x50', io('OUT', 2, 'INTRODUCE (OK )')],
  ];
  const data = async (...lines: string[]) =>
    (await nodesAfter(...START, ...lines))
      .filter((line) => line.includes('/data/'))
      .map((line) => line.slice('/local/domain/5/data/'.length));
  const begin = (connection: number) => ask(connection, 'TRANSACTION_START ( )', 'TRANSACTION_START (1 )');

  test('gives pipelined replies to their requests, and a guest the nodes that it makes', async () => {
    const requests = [io('IN', 5, 'WRITE (data/a 1)'), io('IN', 5, 'WRITE (data/b 2)')];
    expect(await data(...requests, io('OUT', 5, 'ERROR (ENOSPC )'), io('OUT', 5, 'WRITE (OK )'))).toEqual([
      'b = "2"   (n5,b5)',
    ]);
  });

  test('keeps the newlines in a value', async () => {
    expect(await data(io('IN', 5, 'WRITE (data/a x'), '', 'y=1)', io('OUT', 5, 'WRITE (OK )'))).toEqual([
      'a = "x\\n\\ny=1"   (n5,b5)',
    ]);
  });

  test("drops a socket's conflict, and doubts a ring's until a read settles it", async () => {
    const conflict = (connection: number) => [
      ...begin(connection),
      ...ask(connection, 'WRITE (/local/domain/5/data/a 1)'),
      ...ask(connection, 'TRANSACTION_END (T )', 'ERROR (EAGAIN )'),
    ];
    expect(await data(...conflict(2))).toEqual([]);
    expect(await data(...conflict(5))).toEqual(['a = "1"   (n5,b5)   # uncertain']);
    expect(await data(...conflict(5), ...ask(5, 'READ (data/a )', 'ERROR (ENOENT )'))).toEqual([]);
    expect(await data(...conflict(5), ...ask(5, 'DIRECTORY (data )', 'DIRECTORY ()'))).toEqual([]);
    expect(await data(...conflict(5), ...ask(5, 'READ (data/a )', 'READ (1)'))).toEqual(['a = "1"   (n5,b5)']);
  });

  test('cleans up just what the daemon says that it did', async () => {
    const gone = [...['a', 'b', 'c'].flatMap((name) => ask(5, `WRITE (data/${name} 1)`)), 'DESTROY connection 0x50'];
    const orphans = [
      'orphaned node /local/domain/5/data/a deleted',
      'moving orphaned node /local/domain/5/data/b to dom0',
    ];
    expect(await data(...gone, ...orphans)).toEqual(['b = "1"   (n0,b5)', 'c = "1"   (n5,b5)']);
  });

  test('is not restarted by reopening its file', async () => {
    expect(await data(...ask(5, 'WRITE (data/a 1)'), '***', ...ask(5, 'WRITE (data/b 1)'))).toHaveLength(2);
  });

  test.each(['(d7)', 'd7'])('takes the domain from %s', async (id) => {
    const line = (direction: string, rest: string) => `io: ${direction} 0xa0 ${id} 20240110 12:15:19 ${rest}`;
    const lines = [line('IN', 'WRITE (data/a 1)'), line('OUT(START)', 'WRITE (OK )'), line('OUT(END)', 'WRITE (OK )')];
    expect(await nodesAfter(...lines)).toContain('/local/domain/7/data/a = "1"   (?)');
  });

  test('does not guess whose a relative path is', async () => {
    const ledger = await ledgerOf(...ask(2, 'WRITE (/a 1)'), ...ask(5, 'WRITE (data/a 1)'));
    expect([listingOf(ledger), gapsIn(ledger)]).toEqual([['/a = "1"   (?)'], ['xenstore']]);
  });
});

describe("oxenstored's log", () => {
  const syslog = (message: string) => `Mar  3 09:00:01 box oxenstored:  ${message}`;
  const file = (message: string) => `[20240110T12:15:19.042Z]  ${message}`;

  test('without commit lines, takes transactions as committed, less what was refused', async () => {
    const lines = [
      'A3.7         write     /a 1',
      'D2.9         write     /b 2',
      'D2.9         error     EACCES ',
      'A3 write /c 3',
    ];
    expect(await nodesAfter(...lines.map(syslog))).toEqual(['/a = "1"   (?)', '/c = "3"   (?)']);
  });

  test('with them, waits for the commit', async () => {
    const lines = [
      'A3           newconn   ',
      'A3.7         write     /a 1',
      'A3.7         conflict  ',
      'A3.8         write     /b 2',
      'A3.8         commit    ',
    ];
    expect(await nodesAfter(...lines.map(syslog))).toEqual(['/b = "2"   (?)']);
  });

  test('starts afresh when the daemon does', async () => {
    const run = (name: string) => ['A1           newconn   ', `A1           write     /${name} 1`].map(file);
    expect((await nodesAfter(...run('a'), ...run('b'))).filter((line) => /^\/. /.test(line))).toEqual([
      '/b = "1"   (n0)',
    ]);
  });

  test('doubts a last request whose refusal may be cut off', async () => {
    expect(await nodesAfter(file('D2           write     /a 1'))).toEqual(['/a = "1"   (?)   # uncertain']);
  });
});

describe('xenstore-ls', () => {
  const moment = 'limits/2-guests-running';
  const [full, plain] = [read(`${moment}/xenstore-ls-fp.txt`), read(`${moment}/xenstore-ls.txt`)];

  test('a plain listing has the same nodes, and erases nothing that a full one gave', async () => {
    const paths = (lines: string[]) => lines.map((line) => line.split(' ')[0]).sort();
    expect(paths(listingOf(await ledgerOfText(plain)))).toEqual(paths(dump(moment)));
    for (const text of [full + plain, plain + full]) {
      const ledger = await ledgerOfText(text);
      expect([listingOf(ledger).sort(), gapsIn(ledger)]).toEqual([dump(moment), []]);
    }
  });

  test('a whole listing removes what it lacks, and a cut one does not', async () => {
    const last = 'limits/5-late-write-leftover';
    expect(listingOf(await ledgerOfText(full + read(`${last}/xenstore-ls-fp.txt`))).sort()).toEqual(dump(last));
    const ledger = await ledgerOf(full.trimEnd(), ...linesOf(full).slice(0, 200));
    expect([listingOf(ledger).sort(), gapsIn(ledger)]).toEqual([dump(moment), ['excerpt']]);
  });

  test('the command places names, with leaders, escapes, cut values and errors', async () => {
    const ledger = await ledgerOf(
      'root@box:~# xenstore-ls -p /x',
      String.raw`a = "say "hi"\n\001\xff"  . . . . . . . . . .  (n0,r2)`,
      String.raw` b = "long\..."  (n2)`,
      'c:',
      'xenstore-ls: xs_directory (/x/c): Permission denied',
    );
    expect(listingOf(ledger).slice(1)).toEqual([
      String.raw`/x/a = "say "hi"\n\001\xff"   (n0,r2)`,
      String.raw`/x/a/b = "long\..."   (n2)`,
      '/x/c = ?   (?)',
    ]);
    expect(gapsIn(ledger)).toEqual(['excerpt']);
  });

  test('fragments are placed by their own nodes, or not at all', async () => {
    const backend = [
      '   6 = ""',
      '    768 = ""',
      '     frontend = "/local/domain/6/device/vbd/768"',
      '     state = "2"',
    ];
    const frontend = ['  768 = ""', '   backend = "/local/domain/3/backend/qdisk/6/768"', '   state = "1"'];
    const nodes = await nodesAfter(...backend, '', ...frontend, '', '  stray = "1"');
    expect(nodes.filter((line) => /state|stray/.test(line))).toEqual([
      '/local/domain/3/backend/qdisk/6/768/state = "2"   (?)',
      '/local/domain/6/device/vbd/768/state = "1"   (?)',
    ]);
    expect(await nodesAfter(...backend)).toEqual([]);
  });
});
