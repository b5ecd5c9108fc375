import { InvalidArgumentError } from 'commander';
import { command, wholeNumber } from '../command.js';
import { flush, print, tell } from '../output.js';

function portNumber(text: string): number {
  const port = wholeNumber(text);
  if (port > 0xffff) throw new InvalidArgumentError('A port is at most 65535.');
  return port;
}

/** Only the first signal is caught, so a second one ends the process at once. */
function interruption(): Promise<void> {
  return new Promise((resolve) => {
    const stop = (): void => {
      process.off('SIGINT', stop).off('SIGTERM', stop);
      resolve();
    };
    process.on('SIGINT', stop).on('SIGTERM', stop);
  });
}

export const view = command('view', 'Explore a log in the browser.', 'xenledger view run.db --port 8080')
  .argument('<log>', 'the log')
  .option('--port <n>', 'the port on 127.0.0.1 (default: a free one)', portNumber)
  .action(async (log: string, { port = 0 }: { port?: number }) => {
    const { serveViewer } = await import('../../viewer/server.js');
    const viewer = await serveViewer(log, port);
    try {
      const interrupted = interruption();
      print(viewer.url);
      flush();
      tell('Open this address in a browser. Ctrl-C ends the viewer.');
      await interrupted;
    } finally {
      await viewer.close();
    }
  });
