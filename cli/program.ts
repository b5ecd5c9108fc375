import { Command } from 'commander';
import { VERSION } from '../internal.js';
import { attachCommand } from './commands/attach.js';
import { audit } from './commands/audit.js';
import { collectCommand } from './commands/collect.js';
import { diff } from './commands/diff.js';
import { events } from './commands/events.js';
import { exportCommand } from './commands/export.js';
import { history } from './commands/history.js';
import { importCommand } from './commands/import.js';
import { info } from './commands/info.js';
import { mark } from './commands/mark.js';
import { memory } from './commands/memory.js';
import { recordCommand } from './commands/record.js';
import { rules } from './commands/rules.js';
import { sql } from './commands/sql.js';
import { state } from './commands/state.js';
import { verifyCommand } from './commands/verify.js';
import { view } from './commands/view.js';
import { why } from './commands/why.js';
import { xenstore } from './commands/xenstore.js';
import { printLines, tell } from './output.js';

const COMMANDS = [
  recordCommand,
  attachCommand,
  importCommand,
  audit,
  rules,
  state,
  memory,
  xenstore,
  why,
  history,
  events,
  diff,
  sql,
  view,
  info,
  mark,
  verifyCommand,
  exportCommand,
  collectCommand,
];

export function program(): Command {
  const root = new Command('xenledger')
    .description('Record, replay and audit what a Xen host did with memory.')
    .version(VERSION)
    .configureOutput({
      writeOut: printLines,
      // Usage text is printed line by line. An error is printed whole, because it may quote an argument with newlines.
      writeErr: (text) => text.trimEnd().split('\n').forEach(tell),
      outputError: (text) => tell(text.trimEnd().replace('\n(Did you mean', ' (Did you mean')),
    })
    .showHelpAfterError('(--help shows the usage and an example)')
    .exitOverride();
  for (const each of COMMANDS) root.addCommand(each.copyInheritedSettings(root));
  return root;
}
