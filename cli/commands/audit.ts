import { Option } from 'commander';
import { counted } from '../../domain/words.js';
import {
  listRules,
  loadLedger,
  orThrow,
  toJunit,
  toMarkdown,
  toSarif,
  type Check,
  type CheckOptions,
} from '../../index.js';
import { FAIL_LEVELS } from '../../internal.js';
import { atOption, collect, command, EXIT, jsonOption, using } from '../command.js';
import { toImportOptions, withEvidenceOptions, type EvidenceOptions } from '../evidence-options.js';
import { flush, printJson, printLines, tell } from '../output.js';
import { printAudit } from '../reports/text.js';

const FORMATS = ['text', 'json', 'junit', 'sarif', 'markdown'] as const;

interface Options extends Omit<CheckOptions, 'rules'>, EvidenceOptions {
  readonly format: (typeof FORMATS)[number];
  readonly rule?: readonly string[];
  readonly verbose?: boolean;
}

/** Prints to standard error what the user must see even when the report goes to a file. */
function tellOutcome({ findings, rules }: Check, { writeBaseline }: Options): void {
  for (const { rule, witness } of findings) {
    if (witness === null) continue;
    const caveat = witness.reproduces ? '' : ' It does not reproduce the finding, so attach the whole log too.';
    tell(`Wrote a witness of ${rule} to ${witness.path} (${counted(witness.events, 'event')}).${caveat}`);
  }
  if (writeBaseline !== undefined) tell(`Accepted ${counted(findings.length, 'finding')} into ${writeBaseline}.`);
  for (const { rule, unmet, reason } of rules)
    if (unmet) tell(`xenledger: --require ${rule} is not met. ${reason ?? ''}`);
}

async function run(inputs: readonly [string, ...string[]], options: Options): Promise<void> {
  const checkOptions = { ...options, rules: options.rule };
  // Report a mistyped rule id now, before a long import.
  orThrow(listRules(checkOptions));
  using(
    orThrow(await loadLedger(inputs, { ...toImportOptions(options), index: options.witness !== undefined })()),
    (ledger) => {
      const check = orThrow(ledger.check(checkOptions));
      if (!check.passed) process.exitCode = EXIT.findings;
      if (options.format === 'text') printAudit(ledger, check, options.verbose ?? false);
      else if (options.format === 'json') printJson(check);
      else printLines({ junit: toJunit, sarif: toSarif, markdown: toMarkdown }[options.format](check, inputs[0]));
      flush();
      tellOutcome(check, options);
    },
  );
}

export const audit = withEvidenceOptions(
  command(
    'audit',
    'Check the rules against a log, or against evidence that is not imported yet.',
    'xenledger audit run.db --at zombie',
    "xenledger audit run.db --baseline baseline.json --require 'grant.*' --format junit > audit.xml",
  ),
)
  .argument('<input...>', 'one log, or files, folders and archives of evidence, or - for standard input')
  .addOption(atOption())
  .addOption(new Option('--format <format>', 'the format of the report').choices(FORMATS).default('text'))
  .addOption(jsonOption().implies({ format: 'json' }))
  .addOption(
    new Option('--fail-on <level>', 'exit 1 on a finding of this severity or higher')
      .choices(FAIL_LEVELS)
      .default('warning'),
  )
  .option(
    '--rule <rules>',
    "check only these rules: ids or patterns like 'frame.*', joined by commas; repeatable",
    collect,
  )
  .option('--ignore <rules>', 'do not check these rules', collect)
  .option('--require <rules>', 'exit 1 if any of these rules could not be checked', collect)
  .option('--baseline <file>', 'fail only on findings that are not in this file')
  .option('--write-baseline <file>', 'accept the present findings into this file')
  .option('--witness <folder>', 'write a small log that reproduces each error and warning')
  .option('--verbose', "list every rule's verdict and what it needs, and all the evidence of each finding")
  .action(run);
