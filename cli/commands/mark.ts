import { Option } from 'commander';
import { addMark, openLedger, orThrow, removeMark, type At } from '../../index.js';
import { atOption, command, jsonOption, using, type ReadingOptions } from '../command.js';
import { moment } from '../layout.js';
import { print, printJson } from '../output.js';

function printMoment(log: string, at: At, sentence: (moment: string) => string): void {
  using(orThrow(openLedger(log)), (ledger) => print(sentence(moment(ledger, at))));
}

export const mark = command(
  'mark',
  'Name a position. The events and their hash chain stay as they are.',
  'xenledger mark run.db before-leak --at 61.5s',
  'xenledger mark run.db before-leak --remove',
)
  .argument('<log>', 'the log')
  .addOption(jsonOption())
  .argument('<name>', 'the name, which can then be used as a position')
  .addOption(atOption())
  .addOption(new Option('--remove', 'remove a mark that was added this way').conflicts('at'))
  .action((log: string, name: string, { at, remove, json }: ReadingOptions & { readonly remove?: boolean }) => {
    if (remove) {
      const removed = orThrow(removeMark(log, name));
      return json ? printJson(removed) : printMoment(log, removed, (was) => `Removed ${name}, which was ${was}.`);
    }
    const added = orThrow(addMark(log, name, { at }));
    const moved = added.movedFrom === null ? '' : ` It was event ${String(added.movedFrom)}.`;
    return json ? printJson(added) : printMoment(log, added, (now) => `${name} is now ${now}.${moved}`);
  });
