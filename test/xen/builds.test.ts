/** A symbol file or a layout that does not fit the hypervisor is refused, and nothing is recorded from it. */
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { right } from 'fp-ts/lib/Either.js';
import { expect, it, vi } from 'vitest';
import { checkPair } from '../../capture/xen-builds/identity.js';
import { prepareLab } from '../../capture/recorder/machine/lab.js';
import { buildOf } from '../../capture/recorder/probe/build.js';
import { readElf } from '../../capture/xen-builds/elf.js';
import { recordScenario } from '../../capture/recorder/record.js';
import { orThrow } from '../../domain/problem.js';
import { scratchFolder, xenledger, xenledgerJson } from '../support/cli.js';

vi.mock('../../capture/recorder/probe/build.js', { spy: true });

const lab = orThrow(await prepareLab(console.error)());
const folder = scratchFolder();
const scenario = join(folder, 'scenario.sh');
writeFileSync(scenario, 'true\n');

it("Debian's hypervisor and symbols belong together", () => {
  expect(() => orThrow(checkPair(lab.xen, lab.xenSyms))).not.toThrow();
});

it('the symbols of another build are refused before there is a log', () => {
  const [log, symbols] = [join(folder, 'symbols.db'), join(folder, 'other-syms')];
  const id = orThrow(readElf(lab.xenSyms)).buildId!;
  const file = readFileSync(lab.xenSyms);
  file.write('feedface', file.indexOf(id, 0, 'hex'), 'hex');
  writeFileSync(symbols, file);

  const { status, stderr } = xenledger(['record', log, scenario, '--xen', lab.xen, '--xen-syms', symbols]);
  expect(status, stderr).toBe(2);
  for (const named of [symbols, lab.xen, id, 'feedface']) expect(stderr).toContain(named);
  expect(existsSync(log)).toBe(false);
});

it('a wrong layout is refused at the first hypercall, with each mistake named', async () => {
  const log = join(folder, 'layout.db');
  const build = orThrow(buildOf(lab.xenSyms));
  const { domain, type } = build.layout;
  const mistakes = {
    domain: { ...domain, totalPages: domain.totalPages + 4 },
    type: { ...type, pinned: type.pinned << 1 },
  };
  vi.mocked(buildOf).mockReturnValueOnce(right({ ...build, layout: { ...build.layout, ...mistakes } }));

  await expect(recordScenario(log, { scenario })().then(orThrow)).rejects.toThrow(
    /not laid out as .*domain\.tot_pages.*PGT_pinned/,
  );
  const events: { kind: string }[] = existsSync(log) ? xenledgerJson('sql', log, 'SELECT kind FROM events') : [];
  expect(events.filter(({ kind }) => kind !== 'source' && kind !== 'end')).toEqual([]);
});
