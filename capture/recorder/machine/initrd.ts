import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { inspect, openUnnamed, refuseBootFile } from './boot-files.js';
import { type CpioEntry, cpioParts, fileEntry, folderEntry, padding } from './cpio.js';
import type { Lab } from './lab.js';

/** dom0 holds its files twice while it unpacks them. */
const MAX_INPUT_MIB = 128;

export interface ScenarioInputs {
  /** A shell script. */
  readonly scenario: string;
  /** Each appears under /files/ with its mode. */
  readonly files: readonly string[];
  /** Where the folders and regular files that the scenario leaves in /out go, once it has exited. */
  readonly saveTo: string | null;
}

/** What one run adds to dom0's image. assets/supervisor.c looks for these paths. */
export function scenarioEntries({ scenario, files, saveTo }: ScenarioInputs): CpioEntry[] {
  const entries = [folderEntry('files'), folderEntry('out')];
  if (saveTo !== null) entries.push(fileEntry('xenledger/save-out', ''));
  let roomBytes = MAX_INPUT_MIB * 2 ** 20;
  for (const [index, file] of [scenario, ...files].entries()) {
    const path = index === 0 ? 'scenario' : `files/${basename(file)}`;
    if (entries.some((entry) => entry.path === path)) refuseBootFile(file, `another file would be /${path} too`);
    const { size, mode } = inspect(file);
    if (size > roomBytes) refuseBootFile(file, `a scenario and its files may hold ${MAX_INPUT_MIB} MiB in all`);
    const entry = fileEntry(path, readFileSync(file), mode & 0o777);
    roomBytes -= entry.data.length;
    entries.push(entry);
  }
  return entries;
}

/** A descriptor of dom0's whole initramfs: the user's or the stock one, and then what the recorder adds to either. */
export function openInitrd(lab: Lab, own: string | undefined, entries: readonly CpioEntry[]): number {
  const base = readFileSync(own ?? lab.dom0Image);
  const tools = readdirSync(lab.tools).map((name) =>
    fileEntry(`xenledger/${name}`, readFileSync(join(lab.tools, name))),
  );
  const guest = own === undefined ? [fileEntry('guest/kernel', readFileSync(lab.kernel), 0o644)] : [];
  return openUnnamed([base, padding(base.length), ...cpioParts([...tools, ...guest, ...entries])]);
}
