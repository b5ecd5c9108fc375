/** Appends inputs to a log. Each goes in whole or not at all. */
import type { Readable } from 'node:stream';
import { fail } from '../domain/problem.js';
import type { Log } from '../events/log/log.js';
import { jsonl } from './importers/jsonl.js';
import type { Importer } from './input/importer.js';
import { badInput, withInput, type Input } from './input/input.js';

/** The first that recognises an input gets it. */
const IMPORTERS: readonly Importer[] = [jsonl];

const PROGRESS_EVENTS = 1 << 14;

export interface ImportOptions {
  /** What `-` reads, in place of the process's standard input. */
  readonly stdin?: Readable;
  /** Called now and then with the number of events taken from the input so far. */
  readonly onProgress?: (name: string, events: number) => void;
}

export interface ImportedInput {
  readonly name: string;
  readonly format: string;
  /** How many events it added. */
  readonly events: number;
  /** The log had these bytes already, so nothing was added. */
  readonly alreadyImported: boolean;
}

export interface ImportSummary {
  readonly inputs: readonly ImportedInput[];
  readonly events: number;
}

function importerFor(input: Input): Importer {
  const importer = IMPORTERS.find((candidate) => candidate.recognises(input));
  if (importer !== undefined) return importer;
  const found = input.head.length === 0 ? 'it is empty' : 'nothing in it is recognisable';
  return badInput(input.name, null, `${found}; expected ${IMPORTERS.map(({ expected }) => expected).join(', or ')}`);
}

/** The digest of a stream is known only at its end, so a repeated input is appended and then taken back. */
async function importInput(log: Log, input: Input, { onProgress }: ImportOptions): Promise<ImportedInput> {
  const importer = importerFor(input);
  const before = log.length;
  let isNew = false;
  try {
    await importer.run(input, (event) => {
      const seq = log.append(event);
      if ((seq - before) % PROGRESS_EVENTS === 0) onProgress?.(input.name, seq - before);
      return seq;
    });
    isNew = log.noteImport(input.digest(), input.name);
  } finally {
    if (isNew) log.flush();
    else log.rollback();
  }
  return { name: input.name, format: importer.format, events: log.length - before, alreadyImported: !isNew };
}

/** `paths` are files, or `-` for standard input. When one fails, those before it stay in the log. */
export async function importInputs(
  log: Log,
  paths: readonly string[],
  options: ImportOptions = {},
): Promise<ImportSummary> {
  if (paths.indexOf('-') !== paths.lastIndexOf('-'))
    fail({ tag: 'usage', cause: 'standard input can be read only once' });
  log.flush();
  const before = log.length;
  const stdin = (): Readable => options.stdin ?? process.stdin;
  const inputs: ImportedInput[] = [];
  for (const path of paths) inputs.push(await withInput(path, stdin, (input) => importInput(log, input, options)));
  return { inputs, events: log.length - before };
}
