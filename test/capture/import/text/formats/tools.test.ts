import { describe, expect, it } from 'vitest';
import { fixture, lines, readText } from './read-text.js';

const LIST = fixture('tools/xl-list.txt');
const HEADING = LIST.slice(0, LIST.indexOf('\n'));

describe('xl list', () => {
  it('reads every domain', () => {
    const domains = [
      { id: 0, name: 'Domain-0', mib: 768, alive: true, stage: null },
      { id: 1, name: null, mib: 0, alive: null, stage: 'dying' },
      { id: 2, name: 'taker' },
      { id: 3, name: 'giver', mib: 7 },
    ];
    expect(readText(LIST)).toMatchObject({ observations: [{ via: 'xl list', allDomains: true, domains }], gaps: [] });
  });

  it.each([
    ['---s--', 'poweroff'],
    ['---sr-', 'reboot'],
    ['---ss-', 'suspend'],
    ['--psc-', 'crash'],
    ['---sw-', 'watchdog'],
    ['---sS-', 'soft_reset'],
    ['---s?-', null],
  ])('reads the state %s in a verbose row', (state, shutdownReason) => {
    const row = `web 2 of 3      14   512     2     ${state}       8.1 00000000-0000-0000-0000-000000000001        3    -`;
    const domains = [{ id: 14, name: 'web 2 of 3', mib: 512, stage: 'shutdown', shutdownReason }];
    expect(readText(lines(`${HEADING}   UUID   Reason-Code\tSecurity Label`, row)).observations).toMatchObject([
      { domains, allDomains: false },
    ]);
  });

  it.each([
    [`root@dom0:~# xl list -v\n${LIST}`, true],
    [`${LIST}(XEN) Brought up 2 CPUs\n[...]\n`, true],
    [`root@dom0:~# xl list 0 1 2 3\n${LIST}`, false],
    [`root@dom0:~# xl list | head -5\n${LIST}`, false],
    [`${LIST}[...]\n`, false],
    [LIST.slice(0, -12), false],
    [LIST.slice(0, LIST.indexOf('giver') + 3), false],
    [LIST.slice(HEADING.length), false],
  ])('knows whether it is the whole list (%#)', (text, allDomains) => {
    expect(readText(text).observations).toMatchObject([{ allDomains }]);
  });

  it('goes on past a message between two rows', () => {
    const { observations } = readText(
      LIST.replace('taker', '[   91.000000] xenbr0: port 2 entered disabled state\ntaker'),
    );
    expect(observations.map(({ domains }) => domains.length)).toEqual([4]);
  });
});

describe('xl info', () => {
  const INFO = fixture('tools/xl-info.txt');

  it('reads the host', () => {
    const commandLine = 'console=com1 dom0_mem=768M,max:768M loglvl=all guest_loglvl=all conring_size=1M';
    const host = { totalMib: 1535, freeMib: 723, version: '4.17.7', commandLine };
    expect(readText(INFO + INFO)).toMatchObject({ observations: [{ host }, { host }], cpuKhz: 2096011, gaps: [] });
  });

  it('takes no number that is cut short', () => {
    const read = readText(INFO.slice(0, INFO.indexOf(': 723') + 4));
    expect(read).toMatchObject({ observations: [{ host: { totalMib: 1535, freeMib: null } }], gaps: [{}] });
  });
});

describe('xen-diag', () => {
  it("reads a table's size, and claims nothing of its entries", () => {
    expect(readText(lines('domid=3: nr_frames=5, max_nr_frames=64')).observations).toMatchObject([
      { grantTables: [{ size: { domain: 3, frames: 5, maxFrames: 64 }, whole: false, grants: [] }] },
    ]);
  });
});
