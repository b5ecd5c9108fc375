import { InvalidArgumentError, Option } from 'commander';
import { eventToJson, orThrow, type Event, type EventFilter, type Outcome } from '../../index.js';
import { EVENT_KINDS } from '../../internal.js';
import {
  memoryOnlyOption,
  bareReadingCommand,
  skipInertOption,
  SUBJECT_HELP,
  wholeNumber,
  withListOptions,
  withLog,
  type ReadingOptions,
} from '../command.js';
import { withEvidenceOptions } from '../evidence-options.js';
import { placeColumns, printEvent } from '../layout.js';
import { printJsonArray } from '../output.js';

interface Options extends Omit<EventFilter, 'kinds'>, Omit<ReadingOptions, 'at'> {
  readonly kind?: Event['kind'][];
  readonly frame?: number;
}

function outcome(text: string): Outcome {
  if (text === 'ok' || text === 'failed') return text;
  if (/^-?\d{1,15}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Expected ok, failed, or a number such as -22.');
}

export const events = withEvidenceOptions(
  withListOptions(
    bareReadingCommand(
      'events',
      'List events.',
      'xenledger events run.db --name transfer --from boot',
      'xenledger events run.db --result failed --memory-only --reverse --limit 10',
    ),
  )
    .addOption(new Option('--kind <kind...>', 'only these kinds').choices(EVENT_KINDS))
    .option('--domain <id>', 'only the calls, faults and requests of this domain', wholeNumber)
    .option('--name <name>', "only this hypercall or command (memory_op, exchange), or this fault's outcome")
    .addOption(
      new Option('--frame <mfn>', 'only the events that changed this frame')
        .argParser(wholeNumber)
        .conflicts('subject'),
    )
    .option('--subject <subject>', `only the events that changed this subject: ${SUBJECT_HELP}`)
    .option('--result <result>', 'only calls with this result: a number, ok, or failed (even in part)', outcome)
    .addOption(memoryOnlyOption())
    .addOption(skipInertOption()),
).action((log: string, options: Options) => {
  const { kind, frame, json, ...filter } = options;
  return withLog(log, options, (ledger) => {
    const subject = frame === undefined ? filter.subject : `frame ${String(frame)}`;
    const found = orThrow(ledger.events({ ...filter, kinds: kind, subject }));
    if (json) return printJsonArray(found, (event) => JSON.stringify(eventToJson(event)));
    const placeOf = placeColumns(ledger);
    for (const event of found) printEvent(event, placeOf(event));
  });
});
