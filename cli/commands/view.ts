import { InvalidArgumentError } from 'commander';
import { orThrow } from '../../index.js';
import { logFileOf } from '../../internal.js';
import { command, LOG_HELP, wholeNumber } from '../command.js';
import { toImportOptions, withEvidenceOptions, type EvidenceOptions } from '../evidence-options.js';
import { flush, print, tell } from '../output.js';

function portNumber(text: string): number {
  const port = wholeNumber(text);
  if (port > 0xffff) throw new InvalidArgumentError('A port is at most 65535.');
  return port;
}

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Only the first signal is caught, so a second one ends the process at once. */
function interruption(): Promise<void> {
  return new Promise((resolve) => {
    const stop = (): void => {
      for (const signal of SIGNALS) process.off(signal, stop);
      resolve();
    };
    for (const signal of SIGNALS) process.on(signal, stop);
  });
}

async function serve(path: string, port: number): Promise<void> {
  const interrupted = interruption();
  const { serveViewer } = await import('../../viewer/server.js');
  const viewer = await serveViewer(path, port);
  try {
    print(viewer.url);
    flush();
    tell('Open this address in a browser. Ctrl-C ends the viewer.');
    if (!viewer.isPrivate)
      tell('This system does not say which user made a connection, so every user of this machine can open the viewer.');
    await interrupted;
  } finally {
    await viewer.close();
  }
}

export const view = withEvidenceOptions(
  command('view', 'Explore a log in the browser.', 'xenledger view run.db --port 8080'),
)
  .argument('<log>', LOG_HELP)
  .option('--port <n>', 'the port on 127.0.0.1 (default: a free one)', portNumber)
  .action(async (log: string, { port = 0, ...options }: EvidenceOptions & { readonly port?: number }) => {
    const file = orThrow(await logFileOf(log, toImportOptions(options))());
    await serve(file.path, port).finally(() => file.release());
  });
