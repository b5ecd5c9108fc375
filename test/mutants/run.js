// Plants one bug at a time in Xen, and measures how many the audit catches at their cause. See docs/mutants.md.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { InvalidArgumentError, program } from 'commander';
import { inProject } from '../bench/built.js';
import { prepareBench, survey, tryMutant } from './bench.js';
import { coverageLine, listLines, resultLine, summaryLines, withEvidence } from './report.js';
import { matching, shuffled, sortByCoverage } from './selection.js';

/** Both are in units of the time that the unmodified Xen took. */
const TIMEOUT = 3;
const CHECK_EVERY = 1 / 4;

function positive(text) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('It must be a whole number above 0.');
  return Number(text);
}

program
  .name('npm run mutants --')
  .argument('[pattern...]', 'names of sites or functions, in which * stands for any text, or kinds')
  .option('--list', 'list the sites, and run no mutant')
  .option('--jobs <n>', 'machines at a time', positive, 1)
  .option('--sample <n>', 'run only so many of the mutants', positive)
  .option('--seed <seed>', 'chooses the order and the sample', '1')
  .option('--survivors', 'run again those that were not caught')
  .option('--again', 'run again those that have a result')
  .option('--timeout <seconds>', 'for one mutant', positive)
  .option('--keep <dir>', "keep each run's hypervisor, whole log and output here")
  .option('--results <file>', 'where results are kept')
  .option('--xen <file>', "a hypervisor in place of Debian's")
  .option('--xen-syms <file>', 'the symbol file of that hypervisor')
  .option('--xen-tools <dir>', 'the folder dist/install of the same build')
  .parse();

const print = (lines) => console.log(lines.join('\n'));

function load(path) {
  try {
    return existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : { unmodified: null, mutants: {} };
  } catch (cause) {
    throw new Error(`Cannot read the results in ${path}: ${cause.message}`, { cause });
  }
}

function save(path, campaign) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(`${path}.new`, JSON.stringify(campaign, null, 1));
  renameSync(`${path}.new`, path);
}

/** After a failure the other jobs finish the mutant that they have, so that no machine is left running. */
async function runAll(queue, jobs, run) {
  const failures = [];
  const work = async () => {
    while (queue.length > 0 && failures.length === 0) await run(queue.shift()).catch((error) => failures.push(error));
  };
  await Promise.all(Array.from({ length: jobs }, work));
  if (failures.length > 0) throw failures[0];
}

/** Sites of different builds can have the same name, so each hypervisor has results of its own. */
function defaultResults({ xen }) {
  const suffix =
    xen === undefined ? '' : `-${createHash('sha256').update(readFileSync(xen)).digest('hex').slice(0, 12)}`;
  return inProject(`node_modules/.cache/xenledger-mutants${suffix}.json`);
}

async function measure(folder, patterns, options) {
  const bench = await prepareBench(folder, options.keep !== undefined, options);
  const resultsFile = options.results ?? defaultResults(options);
  const campaign = load(resultsFile);
  if (campaign.unmodified?.fingerprint !== bench.fingerprint) {
    console.error('Recording the unmodified Xen');
    campaign.unmodified = await survey(bench);
    save(resultsFile, campaign);
  }
  const { coverage, errors, known, seconds } = campaign.unmodified;
  const groups = sortByCoverage(bench.sites, coverage);
  for (const error of errors) console.error(`The unmodified Xen has an error: ${error}`);
  if (errors.length > 0) process.exitCode = 1;
  print([...(options.list ? listLines(groups, coverage) : []), coverageLine(groups)]);
  if (options.list) return;

  const chosen = shuffled(matching(groups.executed, patterns), options.seed).slice(0, options.sample);
  const resultOf = (site) => withEvidence(site, campaign.mutants[site.name], coverage[site.name]);
  const isDue = ({ name }) =>
    options.again || !(name in campaign.mutants) || (options.survivors && !campaign.mutants[name].caught);
  const settings = {
    known,
    timeoutS: options.timeout ?? TIMEOUT * seconds,
    checkEveryS: bench.keep ? null : CHECK_EVERY * seconds,
  };
  await runAll(chosen.filter(isDue), options.jobs, async (site) => {
    campaign.mutants[site.name] = await tryMutant(bench, site, settings);
    save(resultsFile, campaign);
    print([resultLine(site.name, resultOf(site))]);
  });
  const results = groups.executed.filter((site) => chosen.includes(site)).map((site) => [site.name, resultOf(site)]);
  print(['', ...summaryLines(results, bench.fingerprint)]);
}

const options = program.opts();
const folder = options.keep === undefined ? mkdtempSync(join(tmpdir(), 'xenledger-mutants-')) : resolve(options.keep);
// To exit at once keeps a run that the signal has cut short out of the results.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));
if (options.keep === undefined)
  process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
try {
  await measure(folder, program.args, options);
} catch (error) {
  console.error(error.message);
  process.exitCode = 2;
}
