/** Records and audits the workload with the built command, on a build of Xen or a mutant of it. */
import { execFile, execFileSync, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import {
  closeSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  openSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, delimiter, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { built, inProject, MAIN } from '../bench/built.js';
import { buildPrograms } from '../xen/programs/build.js';
import { callName, FAULT, findHandlers, OUTSIDE, pointsFor, readCoverage } from './coverage.js';
import { addressAfter, patched, readFunctions } from './disassembly.js';
import { findSites } from './sites.js';
import { judge, signatureOf } from './verdict.js';

const { openLedger, orThrow } = await built('index.js');
const { HYPERCALLS } = await built('domain/hypercalls.js');
const { pluginInterfaceOf } = await built('capture/recorder/builds/qemu.js');
const { prepareLab } = await built('capture/recorder/machine/lab.js');
const { readUnzipped } = await built('capture/recorder/machine/boot-files.js');
const { filesUnder } = await built('capture/recorder/machine/toolstack.js');
const { loadOwnXen } = await built('capture/recorder/own-xen.js');
const { QEMU } = await built('capture/recorder/machine/programs.js');

const SURVEY_TIMEOUT_S = 600;
const own = (name) => inProject(`test/mutants/${name}`);

/** Puts a QEMU in the folder that loads coverage.c beside the probe. */
function wrapQemu(folder) {
  const print = (program, ...args) => execFileSync(program, args, { encoding: 'utf8' }).trim();
  const version = `-DPLUGIN_VERSION=${orThrow(pluginInterfaceOf(print(QEMU, '--version'))).version}`;
  print('gcc', '-O2', '-shared', '-fPIC', version, '-o', join(folder, 'coverage.so'), own('coverage.c'));
  const script = `#!/bin/sh\nPATH=\${PATH#*:}\nexec ${QEMU} "$@" -plugin "\${0%/*}/coverage.so"\n`;
  writeFileSync(join(folder, QEMU), script, { mode: 0o755 });
}

/** The workload's programs must be compiled with the headers of the toolstack whose libraries they use. */
function headersIn(xenTools) {
  const header =
    statSync(xenTools).isDirectory() && filesUnder(xenTools).find((file) => basename(file) === 'xenctrl.h');
  if (!header) throw new Error(`${xenTools} has no xenctrl.h. Give the folder dist/install of a build of Xen.`);
  return dirname(header);
}

/** The lab, with the user's own hypervisor and toolstack in the place of Debian's. */
async function labFor({ xen, xenSyms, xenTools }) {
  if ((xen === undefined) !== (xenSyms === undefined)) throw new Error('Give both --xen and --xen-syms, or neither.');
  const xenRelease = xen === undefined ? undefined : orThrow(loadOwnXen(xen, xenSyms)).release;
  return {
    ...orThrow(await prepareLab(console.error, undefined, { xenRelease, xenTools })()),
    ...(xen === undefined ? {} : { xen, xenSyms }),
    ...(xenTools === undefined ? {} : { xenTools, includeDir: headersIn(xenTools) }),
  };
}

/** All that the runs share. Their files go into `folder`, and stay there only with `keep`. */
export async function prepareBench(folder, keep = false, ownBuild = {}) {
  const lab = await labFor(ownBuild);
  const tools = join(folder, 'tools');
  mkdirSync(tools, { recursive: true });
  wrapQemu(tools);
  const { bare, toolstack } = buildPrograms(lab, join(folder, 'programs'));
  // A campaign is long, and must not notice if the originals change.
  const [scenario, ...files] = [own('workload.sh'), own('workload.txt'), bare, toolstack].map((path) => {
    copyFileSync(path, join(tools, basename(path)));
    return join(tools, basename(path));
  });
  const functions = readFunctions(lab.xenSyms);
  const text = {
    start: functions[0].address,
    end: addressAfter(functions.findLast(({ instructions }) => instructions.length > 0).instructions.at(-1)),
  };
  const sites = findSites(functions);
  const hash = createHash('sha256').update(sites.map(({ name }) => name).join());
  for (const path of [lab.xen, MAIN, scenario, ...files]) hash.update(readFileSync(path));
  const handlers = findHandlers(functions, Object.keys(HYPERCALLS));
  return {
    lab,
    folder,
    keep,
    tools,
    scenario,
    files,
    text,
    sites,
    handlers,
    fingerprint: hash.digest('hex').slice(0, 16),
  };
}

/** Starts `xenledger record`, which ends with status 3 if the machine fails. That is a result like any other. */
function startRecording(bench, folder, xen, points, timeoutS) {
  writeFileSync(join(folder, 'points.txt'), points);
  const env = {
    ...process.env,
    PATH: bench.tools + delimiter + process.env.PATH,
    COVERAGE_INPUT: join(folder, 'points.txt'),
    COVERAGE_OUTPUT: join(folder, 'coverage.bin'),
  };
  const options = [
    `--xen=${xen}`,
    `--xen-syms=${bench.lab.xenSyms}`,
    ...(bench.lab.xenTools === undefined ? [] : [`--xen-tools=${bench.lab.xenTools}`]),
    `--timeout=${timeoutS}`,
    ...bench.files.map((file) => `--file=${file}`),
  ];
  const output = openSync(join(folder, 'output.txt'), 'w');
  const args = [MAIN, 'record', join(folder, 'log.db'), bench.scenario, ...options];
  const child = spawn(process.execPath, args, { env, stdio: ['ignore', output, output] });
  closeSync(output);
  const stop = () => child.kill('SIGINT');
  process.on('exit', stop);
  return { stop, ended: once(child, 'exit').finally(() => process.off('exit', stop)) };
}

function audit(log) {
  return new Promise((resolve, reject) => {
    execFile(
      process.execPath,
      [MAIN, 'audit', log, '--format=json'],
      { maxBuffer: 2 ** 28 },
      (error, stdout, stderr) => {
        if (stdout === '') reject(new Error(`The audit of ${log} failed: ${stderr.trim() || error?.message}`));
        else resolve(stdout);
      },
    );
  }).then((report) => JSON.parse(report).findings);
}

/** The calls at the events that a finding gives as its cause or its beginning. */
function callsAt(rows, { origin, evidence, from }) {
  const seqs = [origin?.seq, evidence[0], from].filter(Number.isInteger).join();
  const others = { fault: FAULT, change: OUTSIDE };
  const calls = [
    ...rows(`SELECT name, op FROM hypercalls WHERE seq IN (${seqs})`).map(([name, op]) => callName(name, op)),
    ...rows(`SELECT kind FROM events WHERE seq IN (${seqs})`).flatMap(([kind]) => others[kind] ?? []),
  ];
  return [...new Set(calls)];
}

/** What a recording shows so far: its ending, its findings, and the coverage of the sites that were watched. */
async function examine(bench, folder, siteCount) {
  const [log, coverageFile] = [join(folder, 'log.db'), join(folder, 'coverage.bin')];
  if (!existsSync(coverageFile))
    throw new Error(`QEMU did not start: ${readFileSync(join(folder, 'output.txt'), 'utf8')}`);
  const findings = await audit(log);
  const ledger = orThrow(openLedger(log));
  try {
    const rows = (query) => [...orThrow(ledger.sql(query)).rows];
    const opsOf = (name) => rows(`SELECT op FROM hypercalls WHERE name = '${name}' ORDER BY seq`).flat();
    const [last] = orThrow(ledger.events({ reverse: true, limit: 1 }));
    return {
      ending: last?.ending ?? 'unfinished',
      findings: findings.map((finding) => ({ ...finding, calls: callsAt(rows, finding) })),
      coverage: readCoverage(readFileSync(coverageFile), bench.handlers, siteCount, opsOf),
    };
  } finally {
    ledger.close();
  }
}

async function inFolder(bench, name, work) {
  const folder = join(bench.folder, name);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  const startMs = Date.now();
  const result = await work(folder);
  if (!bench.keep) rmSync(folder, { recursive: true });
  return { ...result, seconds: Math.round((Date.now() - startMs) / 1000), fingerprint: bench.fingerprint };
}

/** Runs the unmodified Xen, for its findings and for the coverage of every site, by name. */
export function survey(bench) {
  return inFolder(bench, 'unmodified', async (folder) => {
    await startRecording(
      bench,
      folder,
      bench.lab.xen,
      pointsFor(bench.handlers, bench.sites, bench.text),
      SURVEY_TIMEOUT_S,
    ).ended;
    const { ending, findings, coverage } = await examine(bench, folder, bench.sites.length);
    const output = readFileSync(join(folder, 'output.txt'), 'utf8');
    if (ending !== 'completed' || /= no answer|await-end = -/.test(output))
      throw new Error(`The unmodified Xen did not get through the workload:\n${output}`);
    return {
      errors: findings.filter(({ severity }) => severity === 'error').map(({ rule, message }) => `${rule}: ${message}`),
      known: [...new Set(findings.map(signatureOf))],
      coverage: Object.fromEntries(bench.sites.map(({ name }, number) => [name, coverage[number]])),
    };
  });
}

/** Runs one mutant and judges it. With `checkEveryS`, the machine stops once the growing log has caught it. */
export function tryMutant(bench, site, { known, timeoutS, checkEveryS = null }) {
  return inFolder(bench, site.name.replaceAll(':', '-'), async (folder) => {
    const xen = join(folder, 'xen');
    writeFileSync(xen, patched(orThrow(readUnzipped(bench.lab.xen)), bench.text.start, site.patch));
    const { stop, ended } = startRecording(bench, folder, xen, pointsFor(bench.handlers, [site]), timeoutS);
    const verdict = async () => {
      const { coverage, ...run } = await examine(bench, folder, 1);
      return judge(site, { ...run, calls: coverage[0].calls }, known);
    };
    const goesOn = () => Promise.race([ended.then(() => false), sleep(checkEveryS * 1000, true, { ref: false })]);
    const hasRun = () =>
      existsSync(join(folder, 'coverage.bin')) && readFileSync(join(folder, 'coverage.bin')).length > 0;
    while (checkEveryS !== null && (await goesOn())) {
      // A log that cannot be read yet says nothing. The audit of the finished log reports any lasting failure.
      const early = hasRun() ? await verdict().catch(() => null) : null;
      if (early?.verdict !== 'cause') continue;
      stop();
      await ended;
      return early;
    }
    await ended;
    return verdict();
  });
}
