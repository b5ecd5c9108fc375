import { orThrow } from '../../index.js';
import { atOption, readingCommand, SUBJECT_HELP, withLog, type ReadingOptions } from '../command.js';
import { evidencePrinter, printParagraph } from '../layout.js';
import { printJson } from '../output.js';

export const why = readingCommand(
  'why',
  'Explain how a domain, frame, grant or XenStore path got into its state.',
  'xenledger why run.db domain 1',
  'xenledger why run.db frame 0x530f2 --at transferred',
  'xenledger why run.db pfn 2:0x553',
)
  .argument('<subject...>', `${SUBJECT_HELP}; or pfn 3:0x1f00, which names a frame by a domain's pfn or gfn`)
  .addOption(atOption())
  .action((log: string, subject: string[], { at, json, ...options }: ReadingOptions) => {
    return withLog(log, options, (ledger) => {
      const explanation = orThrow(ledger.why(subject.join(' '), { at }));
      if (json) return printJson(explanation);
      for (const { text, evidence } of explanation.steps) {
        printParagraph(text);
        evidencePrinter(ledger)(evidence);
      }
    });
  });
