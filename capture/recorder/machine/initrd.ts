/** The initramfs of one run: dom0's image, followed by the scenario and its files. */
import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import type { Problem } from '../../../domain/problem.js';
import { badFile, checkReadable, openUnnamed, readingFile } from './boot-files.js';
import { type CpioEntry, cpioParts, fileEntry, folderEntry, padding } from './cpio.js';
import type { BootFiles } from './lab.js';

/** dom0 holds its files twice while it unpacks them. */
const MAX_INPUT_MIB = 128;

export interface ScenarioInputs {
  /** A shell script. */
  readonly scenario: string;
  /** Each appears under /files/ with its mode. */
  readonly files: readonly string[];
  /** When the scenario exits, the folders and regular files in its /out are copied to this folder. */
  readonly saveTo: string | null;
}

function withFile(entries: readonly CpioEntry[], file: string, path: string): E.Either<Problem, CpioEntry[]> {
  if (entries.some((entry) => entry.path === path)) return E.left(badFile(file, `another file would be /${path} too`));
  const usedBytes = entries.reduce((sum, { data }) => sum + data.length, 0);
  return pipe(
    checkReadable(file),
    E.filterOrElse(
      ({ size }) => usedBytes + size <= MAX_INPUT_MIB * 2 ** 20,
      () => badFile(file, `a scenario and its files may hold ${MAX_INPUT_MIB} MiB in all`),
    ),
    E.flatMap(({ mode }) => readingFile(file, () => [...entries, fileEntry(path, readFileSync(file), mode & 0o777)])),
  );
}

/** The files that one run adds to dom0's image. assets/supervisor.c looks for these paths. */
export function scenarioEntries({ scenario, files, saveTo }: ScenarioInputs): E.Either<Problem, CpioEntry[]> {
  const fixed = [folderEntry('files'), folderEntry('out')];
  if (saveTo !== null) fixed.push(fileEntry('xenledger/save-out', ''));
  return files.reduce(
    (soFar, file) => E.flatMap(soFar, (entries) => withFile(entries, file, `files/${basename(file)}`)),
    withFile(fixed, scenario, 'scenario'),
  );
}

/** Opens dom0's complete initramfs. It is the user's own or the stock one, followed by the recorder's files. */
export function openInitrd(lab: BootFiles, own: string | undefined, entries: readonly CpioEntry[]): number {
  const base = readFileSync(own ?? lab.dom0Image);
  const tools = readdirSync(lab.tools).map((name) =>
    fileEntry(`xenledger/${name}`, readFileSync(join(lab.tools, name))),
  );
  const guest = own === undefined ? [fileEntry('guest/kernel', readFileSync(lab.kernel), 0o644)] : [];
  return openUnnamed([
    ...(lab.additions ?? []),
    base,
    padding(base.length),
    ...cpioParts([...tools, ...guest, ...entries]),
  ]);
}
