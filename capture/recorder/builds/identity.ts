/** Which Xen a symbol file describes, and whether it belongs to a hypervisor. */
import { readElf, type Elf } from '../probe/elf.js';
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

/** Empty if the function is not as expected: this text only describes. */
function textFrom(elf: Elf, name: string): string {
  if (elf.find(name) === null) return '';
  const { code, next } = resultOf(elf, name);
  if (!code.subarray(0, LEA_RAX.length).equals(LEA_RAX)) return '';
  const text = elf.bytes(next + BigInt(code.readInt32LE(LEA_RAX.length)), MAX_TEXT_BYTES).toString('latin1');
  return /^[ -~]*/.exec(text)?.[0] ?? '';
}

/** Such as "4.17". */
export function releaseOf(elf: Elf): string {
  return ['xen_major_version', 'xen_minor_version'].map((name) => numberFrom(elf, name)).join('.');
}

/** For the description of a log's source, such as "4.17.7 (debug=y, build id 2a1fe45f9832)". */
export function versionOf(symbolsPath: string): string {
  const elf = readElf(symbolsPath);
  const version = releaseOf(elf) + textFrom(elf, 'xen_extra_version');
  const id = elf.buildId === null ? '' : `build id ${elf.buildId.slice(0, 12)}`;
  const details = [textFrom(elf, 'xen_build_info'), id].filter((detail) => detail !== '');
  return details.length === 0 ? version : `${version} (${details.join(', ')})`;
}

/** Refuses a symbol file that was not linked together with this hypervisor, which may be gzipped. */
export function checkPair(xenPath: string, symbolsPath: string): void {
  const [xen, symbols] = [readElf(xenPath), readElf(symbolsPath)];
  const idOf = (elf: Elf, other: string): string =>
    elf.buildId ?? elf.refuse(`it has no GNU build id, so nothing shows that it belongs to ${other}`);
  const [xenId, symbolsId] = [idOf(xen, symbolsPath), idOf(symbols, xenPath)];
  if (xenId !== symbolsId) {
    symbols.refuse(`these are not the symbols of ${xenPath}: their build id is ${symbolsId}, and its is ${xenId}`);
  }
}
