/** Which Xen a symbol file describes, and whether it belongs to a hypervisor. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import { attempt, type Problem } from '../../domain/problem.js';
import { badElf, readElf, type Elf } from './elf.js';
import { readPrologue } from './prologue.js';

const MOV_EAX = 0xb8;
const LEA_RAX = Buffer.from('488d05', 'hex');
const MAX_TEXT_BYTES = 64;

/** The instruction with which a function loads its constant result, and the address after it. */
function resultOf(elf: Elf, name: string): { code: Buffer; next: bigint } {
  const { address, size } = elf.find(name) ?? elf.refuse(`it is not Xen's symbol file: it has no symbol ${name}`);
  const code = elf.bytes(address, size);
  const { offset = 0, length = 0 } = readPrologue(code).find(({ writes }) => writes === 0) ?? {};
  return { code: code.subarray(offset, offset + length), next: address + BigInt(offset + length) };
}

function numberFrom(elf: Elf, name: string): number {
  const { code } = resultOf(elf, name);
  return code[0] === MOV_EAX ? code.readUInt32LE(1) : elf.refuse(`its ${name} does not return a constant`);
}

/** Returns an empty string if the function is not as expected, because this text is used only in a description. */
function textFrom(elf: Elf, name: string): string {
  if (elf.find(name) === null) return '';
  const { code, next } = resultOf(elf, name);
  if (!code.subarray(0, LEA_RAX.length).equals(LEA_RAX)) return '';
  const text = elf.bytes(next + BigInt(code.readInt32LE(LEA_RAX.length)), MAX_TEXT_BYTES).toString('latin1');
  return /^[ -~]*/.exec(text)?.[0] ?? '';
}

/** Xen's release, such as "4.17". */
export function releaseOf(elf: Elf): E.Either<Problem, string> {
  return attempt(() => ['xen_major_version', 'xen_minor_version'].map((name) => numberFrom(elf, name)).join('.'));
}

function describeVersion(elf: Elf, release: string): string {
  const version = release + textFrom(elf, 'xen_extra_version');
  const id = elf.buildId === null ? '' : `build id ${elf.buildId.slice(0, 12)}`;
  const details = [textFrom(elf, 'xen_build_info'), id].filter((detail) => detail !== '');
  return details.length === 0 ? version : `${version} (${details.join(', ')})`;
}

/** The version for the description of a log's source, such as "4.17.7 (debug=y, build id 2a1fe45f9832)". */
export function versionOf(symbolsPath: string): E.Either<Problem, string> {
  return pipe(
    readElf(symbolsPath),
    E.bindTo('elf'),
    E.bind('release', ({ elf }) => releaseOf(elf)),
    E.flatMap(({ elf, release }) => attempt(() => describeVersion(elf, release))),
  );
}

function buildIdOf(elf: Elf, other: Elf): E.Either<Problem, string> {
  const cause = `it has no GNU build id, so the recorder cannot check that it belongs to ${other.path}`;
  return elf.buildId === null ? E.left(badElf(elf, cause)) : E.right(elf.buildId);
}

/** Fails if the symbol file was not linked together with this hypervisor. The hypervisor may be gzipped. */
export function checkPair(xenPath: string, symbolsPath: string): E.Either<Problem, void> {
  return pipe(
    E.Do,
    E.bind('xen', () => readElf(xenPath)),
    E.bind('symbols', () => readElf(symbolsPath)),
    E.bind('xenId', ({ xen, symbols }) => buildIdOf(xen, symbols)),
    E.bind('symbolsId', ({ xen, symbols }) => buildIdOf(symbols, xen)),
    E.filterOrElse(
      ({ xenId, symbolsId }) => xenId === symbolsId,
      ({ symbols, xenId, symbolsId }) =>
        badElf(
          symbols,
          `these are not the symbols of ${xenPath}: their build id is ${symbolsId}, and the hypervisor's is ${xenId}`,
        ),
    ),
    E.asUnit,
  );
}
