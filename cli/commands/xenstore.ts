import { formatStoreNode, orThrow } from '../../index.js';
import { atOption, readingCommand, withLog, type ReadingOptions } from '../command.js';
import { print, printJson } from '../output.js';

export const xenstore = readingCommand(
  'xenstore',
  'Print the XenStore tree, as xenstore-ls -f -p does.',
  'xenledger xenstore run.db /local/domain/1 --at guests-running',
)
  .argument('[path]', 'where to start', '/')
  .addOption(atOption())
  .action((log: string, path: string, { at, json, ...options }: ReadingOptions) => {
    return withLog(log, options, (ledger) => {
      const nodes = orThrow(ledger.xenstore({ path, at }));
      if (json) printJson(nodes);
      else for (const node of nodes) print(formatStoreNode(node));
    });
  });
