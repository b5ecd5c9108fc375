import { InvalidArgumentError, type Command } from 'commander';
import { isGuestId } from '../../domain/ids.js';
import { counted, listed } from '../../domain/words.js';
import { importEvidence, orThrow, type ImportOptions, type ImportSummary } from '../../index.js';
import { placeUnitOf } from '../../internal.js';
import { command, jsonOption, wholeNumber, type ReadingOptions } from '../command.js';
import { print, printJson } from '../output.js';
import { progressMeter } from '../progress.js';

export const CLOCK_CHANGE_ADVICE =
  'To merge a file with the others by time, import them together with --offset FILE=SECONDS. The seconds are added to the times in that file.';

type Settings = Readonly<Record<string, number>>;

export interface EvidenceOptions {
  /** The key is empty for a domain that is given without a file. */
  readonly domain?: Settings;
  readonly offset?: Settings;
  readonly cpuMhz?: number;
}

function decimal(text: string): number {
  if (/^[+-]?\d+(\.\d+)?$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Expected a number such as 2096.5.');
}

function setting(text: string): [file: string, value: string] {
  const at = text.lastIndexOf('=');
  return [text.slice(0, Math.max(0, at)), text.slice(at + 1)];
}

function addDomain(text: string, earlier: Settings = {}): Settings {
  const [file, value] = setting(text);
  if (!isGuestId(wholeNumber(value))) throw new InvalidArgumentError('That is not the id of a domain.');
  return { ...earlier, [file]: wholeNumber(value) };
}

function addOffset(text: string, earlier: Settings = {}): Settings {
  const [file, value] = setting(text);
  if (file === '') throw new InvalidArgumentError('Expected FILE=SECONDS, such as syslog=-3600.');
  return { ...earlier, [file]: decimal(value) };
}

/** Adds the options that say how to read evidence. */
export const withEvidenceOptions = (to: Command): Command =>
  to
    .option(
      '--domain <[file=]id>',
      'the domain whose kernel wrote the kernel logs, or this file; may be repeated',
      addDomain,
    )
    .option('--offset <file=seconds>', "what to add to a file's times to merge it with the others", addOffset)
    .option(
      '--cpu-mhz <mhz>',
      "the host's processor speed, which is needed to compute the times in a xentrace file",
      decimal,
    );

export function toImportOptions({ domain = {}, offset, cpuMhz }: EvidenceOptions): ImportOptions {
  const { '': all, ...domains } = domain;
  return {
    domain: all,
    domains,
    offsets: offset,
    cpuMhz,
    onProgress: progressMeter(),
  };
}

function printSummary({ inputs, skippedFiles, seams: clockChanges }: ImportSummary): void {
  for (const { name, format, events, alreadyImported, description, skipped } of inputs) {
    const unused = skipped.reduce((sum, { count }) => sum + count, 0);
    const parts = [`${counted(events, 'event')} (${format})`];
    if (unused > 0) parts.push(`${counted(unused, placeUnitOf({ format }) === 'byte' ? 'record' : 'line')} skipped`);
    if (description !== null) parts.push(description);
    print(`${name}: ${alreadyImported ? 'already in the log' : parts.join('; ')}`);
  }
  if (skippedFiles.length > 0)
    print(`Skipped ${listed(skippedFiles.map(({ name, reason }) => `${name} (${reason})`))}`);
  if (clockChanges.length === 0) return;
  print(
    `The clock changes at ${counted(clockChanges.length, 'place')}, and the order of events across a change is not known. The info command lists them.`,
  );
  print(CLOCK_CHANGE_ADVICE);
}

export const importCommand = withEvidenceOptions(
  command(
    'import',
    'Append evidence to a log, which is created if it is missing. Formats are detected by content.',
    'xenledger import host.db evidence.tar.gz',
    'xenledger import host.db xl-dmesg.txt syslog web.log --offset syslog=-3600 --domain web.log=3',
  ),
)
  .argument('<log>', 'the log')
  .argument('<input...>', 'files, folders, tar archives, or - for standard input')
  .addOption(jsonOption())
  .action(async (log: string, inputs: string[], options: ReadingOptions & EvidenceOptions) => {
    const summary = orThrow(await importEvidence(log, inputs, toImportOptions(options))());
    (options.json ? printJson : printSummary)(summary);
  });
