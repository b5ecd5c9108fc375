#!/usr/bin/env node
import { CommanderError } from 'commander';
import { attempt, describeProblem, toProblem, type Problem } from '../domain/problem.js';
import { EXIT } from './command.js';
import { clearProgress, flush, OutputClosed, tell } from './output.js';
import { program } from './program.js';

const exitFor = ({ tag }: Problem): number => (tag === 'usage' || tag === 'input' ? EXIT.badInput : EXIT.failed);

async function run(): Promise<void> {
  try {
    await program().parseAsync();
  } finally {
    flush();
    clearProgress();
  }
}

run().catch((thrown: unknown) => {
  if (thrown instanceof CommanderError) process.exitCode = thrown.exitCode === 0 ? EXIT.fine : EXIT.badInput;
  else if (!(thrown instanceof OutputClosed)) {
    const problem = toProblem(thrown);
    process.exitCode = exitFor(problem);
    // If standard error cannot be written either, only the exit status is left.
    attempt(() => tell(`xenledger: ${describeProblem(problem)}`));
  }
});
