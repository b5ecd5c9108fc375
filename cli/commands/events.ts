import { Option } from 'commander';
import { EVENT_KINDS, eventToJson, orThrow, type Event } from '../../index.js';
import { readingCommand, wholeNumber, withLog, type ReadingOptions } from '../command.js';
import { printEvent } from '../layout.js';
import { printJsonArray } from '../output.js';

interface Options extends ReadingOptions {
  readonly from?: string;
  readonly to?: string;
  readonly kind?: Event['kind'][];
  readonly domain?: number;
  readonly name?: string;
  readonly limit?: number;
}

export const events = readingCommand('events', 'List events.', 'xenledger events run.db --name transfer --from boot')
  .option('--from <position>', 'the first event')
  .option('--to <position>', 'the last event')
  .addOption(new Option('--at <position>', 'the same as --to').conflicts('to'))
  .addOption(new Option('--kind <kind...>', 'only these kinds').choices(EVENT_KINDS))
  .option('--domain <id>', 'only the calls, faults and requests of this domain', wholeNumber)
  .option('--name <name>', "only this hypercall or command (memory_op, exchange), or this fault's outcome")
  .option('--limit <n>', 'stop after this many', wholeNumber)
  .action((log: string, { from, to, at, kind, domain, name, limit, json }: Options) => {
    withLog(log, (ledger) => {
      const found = orThrow(ledger.events({ from, to: to ?? at, kinds: kind, domain, name, limit }));
      if (json) printJsonArray(found, (event) => JSON.stringify(eventToJson(event)));
      else for (const event of found) printEvent(event);
    });
  });
