import { Option } from 'commander';
import { counted } from '../../domain/words.js';
import { orThrow, ProblemError, type CacheReport } from '../../index.js';
import { isLogFile } from '../../internal.js';
import { EXIT, readingCommand, withLog, type ReadingOptions } from '../command.js';
import { print, printJson, tell } from '../output.js';

interface Options extends Omit<ReadingOptions, 'at'> {
  readonly head?: string;
  readonly repair?: boolean;
}

function printCaches({ status, seq, repaired, obstacle }: CacheReport): void {
  if (status === 'current') return print('The caches agree with the events.');
  const fault = status === 'behind' ? `complete only up to event ${String(seq)}` : status;
  if (repaired) return print({ text: 'repaired', style: 'good' }, `: the caches were ${fault}, and have been rebuilt.`);
  const cost = status === 'damaged' ? 'Answers may be wrong until a writable copy is verified.' : 'Answers are slower.';
  print(`The caches are ${fault}${obstacle === null ? '' : `, and cannot be repaired (${obstacle})`}. ${cost}`);
}

/** A log that is cut off cannot be opened. For this command, that is the answer and not a failure. */
function reportCutOff(thrown: unknown, json = false): void {
  const problem = thrown instanceof ProblemError ? thrown.problem : null;
  if (problem?.tag !== 'input' || problem.cutOff === undefined) throw thrown;
  process.exitCode = EXIT.findings;
  const damage = [{ what: 'cut', seq: null, to: null, message: problem.cause, ...problem.cutOff }];
  if (json) printJson({ intact: false, events: null, head: null, damage, caches: null });
  else print({ text: 'damaged', style: 'error' }, ` ${problem.file}: ${problem.cause}`);
}

export const verifyCommand = readingCommand(
  'verify',
  'Check that no event was edited, removed or reordered, and check and repair the caches.',
  'xenledger verify run.db --head "$(cat run.head)"',
)
  .option('--head <hash>', 'the head hash that the log should have; this also detects events removed from its end')
  .option('--repair', 'rebuild the caches if they are not current (the default)')
  .option('--no-repair', 'never write to the file')
  .addOption(new Option('--no-mend', 'another name for --no-repair').implies({ repair: false }))
  .action((log: string, { head, repair = true, json, ...options }: Options) => {
    return withLog(log, options, (ledger) => {
      if (head === undefined && !isLogFile(log))
        tell(
          'This is evidence and not a log, so it has no hash chain to check. Keep its head hash, and compare it later with --head.',
        );
      const result = orThrow(ledger.verify({ head, repair }));
      const { intact, caches } = result;
      if (!intact || (caches?.status === 'damaged' && !caches.repaired)) process.exitCode = EXIT.findings;
      if (json) return printJson(result);
      for (const { message } of result.damage) print({ text: 'damaged', style: 'error' }, ` ${message}`);
      if (intact) print({ text: 'intact', style: 'good' }, `: ${counted(result.events, 'event')}, head ${result.head}`);
      if (caches !== null) printCaches(caches);
    }).catch((thrown: unknown) => reportCutOff(thrown, json));
  });
