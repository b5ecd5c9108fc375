/** What the commands share. To add one, write its file under commands/ and list it in program.ts. */
import { Command, Option } from 'commander';
import { loadLedger, orThrow, type Ledger } from '../index.js';
import { toImportOptions, withEvidenceOptions, type EvidenceOptions } from './evidence-options.js';
import { wholeNumber } from './numbers.js';

export { wholeNumber };

export const EXIT = { fine: 0, findings: 1, badInput: 2, failed: 3 } as const;

export interface ReadingOptions extends EvidenceOptions {
  readonly json?: boolean;
  readonly at?: string;
}

export function command(name: string, description: string, ...examples: readonly string[]): Command {
  const help = ['', examples.length > 1 ? 'Examples:' : 'Example:', ...examples.map((example) => `  ${example}`)];
  return new Command(name).description(description).addHelpText('after', help.join('\n'));
}

export const LOG_HELP = 'a log; or one file, folder or archive of evidence, or - for standard input';

/** A reading command without the options for evidence. Add those last, if the command has a `--domain` of its own. */
export function bareReadingCommand(name: string, description: string, ...examples: readonly string[]): Command {
  return command(name, description, ...examples)
    .argument('<log>', LOG_HELP)
    .addOption(jsonOption());
}

/** A command whose first argument is a log or evidence, and which can answer in JSON. */
export const readingCommand: typeof command = (...help) => withEvidenceOptions(bareReadingCommand(...help));

export const jsonOption = (): Option => new Option('--json', 'print JSON');

export const atOption = (): Option =>
  new Option(
    '--at <position>',
    "an event's number, a time as it is printed or like 12.5s, or a mark's name (default: the end)",
  );

/** Adds the options of `RangeOptions`. */
export const withRangeOptions = (to: Command): Command =>
  to
    .option('--from <position>', "the first event: its number, a time like 12.5s, or a mark's name")
    .option('--to <position>', 'the last event')
    .addOption(new Option('--at <position>', 'the same as --to').conflicts('to'));

/** Adds the options of `ListOptions`. */
export const withListOptions = (to: Command): Command =>
  withRangeOptions(to)
    .option('--reverse', 'list the latest first')
    .option('--limit <n>', 'stop after this many', wholeNumber);

export const memoryOnlyOption = (): Option =>
  new Option('--memory-only', 'leave out the calls and faults that are not related to memory');

export const skipInertOption = (): Option =>
  new Option('--skip-inert', 'another name for --memory-only').implies({ memoryOnly: true });

export const SUBJECT_HELP = 'domain 3, frame 0x530f2, grant 3:853, or path /local/domain/3';

export const collect = (value: string, earlier: readonly string[] = []): string[] => [...earlier, value];

export function using(ledger: Ledger, work: (ledger: Ledger) => void): void {
  try {
    work(ledger);
  } finally {
    ledger.close();
  }
}

/** `input` is a log, or evidence that is read into a temporary log. */
export async function withLog(input: string, options: EvidenceOptions, work: (ledger: Ledger) => void): Promise<void> {
  using(orThrow(await loadLedger([input], toImportOptions(options))()), work);
}
