import { Option } from 'commander';
import { loadLedger, orThrow, type Severity } from '../../index.js';
import { atOption, command, EXIT, jsonOption, using, type ReadingOptions } from '../command.js';
import { printJson } from '../output.js';
import { printAudit } from '../reports/text.js';
import { toImportOptions, withEvidenceOptions, type EvidenceOptions } from './import.js';

const LEVELS = ['note', 'warning', 'error', 'never'] as const;

interface Options extends ReadingOptions, EvidenceOptions {
  readonly format: 'text' | 'json';
  readonly failOn: Severity | 'never';
  readonly verbose?: boolean;
}

export const audit = withEvidenceOptions(
  command(
    'audit',
    'Check the rules against a log, or against evidence that is not imported yet.',
    'xenledger audit run.db --at zombie',
  ),
)
  .argument('<input...>', 'one log, or files, folders and archives of evidence, or - for standard input')
  .addOption(atOption())
  .addOption(new Option('--format <format>', 'the form of the report').choices(['text', 'json']).default('text'))
  .addOption(jsonOption().implies({ format: 'json' }))
  .addOption(
    new Option('--fail-on <level>', 'the least severity that makes it exit 1').choices(LEVELS).default('warning'),
  )
  .option('--verbose', "list every rule's verdict, and the events behind notes")
  .action(async (inputs: string[], options: Options) => {
    using(orThrow(await loadLedger(inputs, toImportOptions(options))()), (ledger) => {
      const result = orThrow(ledger.audit({ at: options.at }));
      const fails = result.findings.some(({ severity }) => LEVELS.indexOf(severity) >= LEVELS.indexOf(options.failOn));
      if (fails) process.exitCode = EXIT.findings;
      if (options.format === 'json') printJson(result);
      else printAudit(ledger, result, options.verbose ?? false);
    });
  });
