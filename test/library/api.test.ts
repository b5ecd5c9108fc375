/** The public API is a promise to its users: names may be added here, and never taken away. */
import ts from 'typescript';
import { expect, test } from 'vitest';
import * as api from '../../index.js';
import { PAGES, SAMPLES } from '../docs/manual.js';
import { inProject } from '../support/cli.js';

const VALUES = `addMark assertAudit attach checkAudit collectScript describeEvent describeProblem eventToJson
  formatStoreNode importEvidence listRules loadLedger openLedger orThrow ProblemError record removeMark toJunit
  toMarkdown toSarif`.split(/\s+/);

const TYPES =
  `At AtOption AttachOptions Audit AuditInputs CacheReport Check CheckedFinding CheckedRule CheckOptions CheckSummary
  Citation Cursor Damage Diff DomainDiff DomainState DomId EndedDomain Event EventFilter EventOf Explanation ExplanationStep
  Finding ForeignState FrameMapping FrameMove FramePool FrameState FrameType GrantRef GrantState HistoryEntry
  ImportedInput ImportOptions ImportSummary InertOption MemoryOnlyOption Info Ledger Listing ListOptions LoadOptions Logged Mark Origin Outcome Owner
  Position Problem Progress ProgressOption QueryResult RangeOptions Recording RecordOptions Result RuleSelection
  RuleSummary RuleVerdict RunOptions Seq Severity ShutdownReason Skipped SqlValue State StoreNode Task Topic
  Memory MemoryUse DomainMemory MemoryPart MemoryPurpose MemoryGrowth MemoryChange
  TraceOptions Verification VerifyOptions Witness WitnessFile`.split(/\s+/);

/** These compute a type from something internal, which a caller has no need to name. */
const DERIVATIONS = ['Branded', 'Optional', 'Pick', 'PublicForm', 'Replaced', 'ValueOf'];

/** The sample in CONTRIBUTING.md is a rule, so its imports are relative to the folder of rules. */
const pathOf = (name: string) => inProject(`${name.startsWith('CONTRIBUTING') ? 'audit/rules/' : ''}${name}.ts`);

/** The samples count as files of the project, which finds itself by its name. */
function compile(): ts.Program {
  const { config } = ts.readConfigFile(inProject('tsconfig.json'), ts.sys.readFile);
  const { options } = ts.convertCompilerOptionsFromJson(config.compilerOptions, inProject(''));
  options.paths = { xenledger: [inProject('index.ts')] };
  const samples = new Map(SAMPLES.map(({ name, code }) => [pathOf(name), code]));
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => samples.get(path) ?? ts.sys.readFile(path);
  return ts.createProgram([inProject('index.ts'), ...samples.keys()], options, host);
}

const program = compile();
const checker = program.getTypeChecker();
const exported = checker.getExportsOfModule(
  checker.getSymbolAtLocation(program.getSourceFile(inProject('index.ts'))!)!,
);

const original = (symbol: ts.Symbol) =>
  symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;

const isOurs = ({ flags, declarations = [] }: ts.Symbol): boolean =>
  !(flags & ts.SymbolFlags.TypeParameter) &&
  declarations.some((node) => !node.getSourceFile().fileName.includes('/node_modules/'));

/** The project's types that a declaration names, with those in the members that it inherits. */
function typesIn(node: ts.Node): ts.Symbol[] {
  if (ts.isBlock(node)) return [];
  const found: ts.Symbol[] = [];
  if (ts.isTypeReferenceNode(node) || ts.isExpressionWithTypeArguments(node)) {
    const isBase = ts.isExpressionWithTypeArguments(node);
    const symbol = original(checker.getSymbolAtLocation(isBase ? node.expression : node.typeName)!);
    if (DERIVATIONS.includes(symbol.name)) return [];
    if (isOurs(symbol)) found.push(...(isBase ? symbol.declarations!.flatMap(typesIn) : [symbol]));
  }
  ts.forEachChild(node, (child) => void found.push(...typesIn(child)));
  return found;
}

test('the exports are these', () => {
  expect(Object.keys(api).sort()).toEqual(VALUES.toSorted());
  expect(exported.map(({ name }) => name).sort()).toEqual([...VALUES, ...TYPES].sort());
});

test('every type that a public signature names can be imported', () => {
  const symbols = exported.map(original);
  const named = [...new Set(symbols.flatMap(({ declarations }) => declarations!.flatMap(typesIn)))];
  expect(named.map(({ name }) => name)).toContain('FrameState');
  // The public forms of these two accept every value of the schema's types with the same names.
  const hasPublicForm = ({ name }: ts.Symbol) => name === 'Event' || name === 'EventOf';
  expect(named.filter((symbol) => !symbols.includes(symbol) && !hasPublicForm(symbol)).map(({ name }) => name)).toEqual(
    [],
  );
});

test('docs/library.md names every export, and every method of a ledger and a cursor', () => {
  const { prose } = PAGES.find(({ path }) => path === 'docs/library.md')!;
  const methods = exported
    .filter(({ name }) => name === 'Ledger' || name === 'Cursor')
    .flatMap((symbol) => checker.getDeclaredTypeOfSymbol(original(symbol)).getProperties());
  const names = [...exported, ...methods].map(({ name }) => name);
  expect(names.filter((name) => !new RegExp(`\`${name}[\`(<]`).test(prose))).toEqual([]);
});

test.each(SAMPLES.map(({ name }) => name))('the sample %s type-checks', (name) => {
  const file = program.getSourceFile(pathOf(name))!;
  const faults = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
  expect(faults.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'))).toEqual([]);
});
