import { listRules, orThrow } from '../../index.js';
import { command, jsonOption, type ReadingOptions } from '../command.js';
import { printTable } from '../layout.js';
import { printJson } from '../output.js';

export const rules = command('rules', 'List the rules that audit checks.', "xenledger rules 'grant.*'")
  .argument('[rule...]', 'ids or patterns (default: all)')
  .addOption(jsonOption())
  .action((patterns: string[], { json }: ReadingOptions) => {
    const listed = orThrow(listRules(patterns.length === 0 ? {} : { rules: patterns }));
    const rows = listed.map(({ rule, severity, statement }) => [rule, severity, statement]);
    if (json === true) printJson(listed);
    else printTable(['RULE', 'SEVERITY', 'STATEMENT'], rows);
  });
