/** The options that say how to read evidence. */
import { InvalidArgumentError, type Command } from 'commander';
import { isGuestId } from '../domain/ids.js';
import type { ImportOptions } from '../index.js';
import { decimal, wholeNumber } from './numbers.js';
import { progressMeter } from './progress.js';

type Settings = Readonly<Record<string, number>>;

export interface EvidenceOptions {
  /** The key is empty for a domain that is given without a file. */
  readonly kernelDomain?: Settings;
  readonly offset?: Settings;
  readonly cpuMhz?: number;
  readonly host?: string;
  readonly xenSyms?: string;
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

/** `--domain` is another name for `--kernel-domain`, unless the command already has an option of that name. */
export const withEvidenceOptions = (to: Command): Command =>
  to
    .option(
      `${to.options.some(({ long }) => long === '--domain') ? '' : '--domain, '}--kernel-domain <[file=]id>`,
      'the domain whose kernel wrote the kernel logs, or this file; may be repeated',
      addDomain,
    )
    .option('--host <name>', 'the host to read, if the evidence is from several')
    .option('--xen-syms <file>', 'the symbol file of the Xen that left a crash dump')
    .option('--offset <file=seconds>', "what to add to a file's times to merge it with the others", addOffset)
    .option(
      '--cpu-mhz <mhz>',
      "the host's processor speed, which is needed to compute the times in a xentrace file",
      decimal,
    );

export function toImportOptions({ kernelDomain = {}, offset, cpuMhz, host, xenSyms }: EvidenceOptions): ImportOptions {
  const { '': all, ...domains } = kernelDomain;
  return {
    domain: all,
    domains,
    offsets: offset,
    cpuMhz,
    host,
    xenSyms,
    onProgress: progressMeter(),
  };
}
