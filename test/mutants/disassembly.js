/** Xen's functions and their instructions, as objdump prints them. */
import { execFileSync } from 'node:child_process';
import { Buffer } from 'node:buffer';

/** The name in the source, without the suffix of a part or copy that the compiler made. */
export const stemOf = (name) => name.replace(/\..*/, '');

/**
 * The source files from which each function may come, by its address. The symbol table puts a static function after
 * its file's name. A global one lies between two static ones, and so comes from either's file or one linked between.
 */
function filesByAddress(symbolTable) {
  const files = [];
  const functions = [];
  for (const line of symbolTable.split('\n')) {
    const [, address, flags, section, name] = /^([\da-f]{16}) (.{7}) (\S+)\t.* (\S+)$/.exec(line) ?? [];
    if (flags?.endsWith('df')) files.push(name);
    if (flags?.endsWith('F') && section === '.text')
      functions.push({ address, file: flags.startsWith('l') ? files.length - 1 : null });
  }
  functions.sort((a, b) => (a.address < b.address ? -1 : 1));
  const nearest = (list) => list.find(({ file }) => file !== null)?.file;
  return new Map(
    functions.map(({ address, file }, at) => {
      const first = file ?? nearest(functions.slice(0, at).reverse()) ?? 0;
      const last = file ?? nearest(functions.slice(at)) ?? files.length - 1;
      return [address, files.slice(first, Math.max(first, last) + 1)];
    }),
  );
}

function instructionOf(address, code, printed) {
  const text = printed.replace(/\s+/g, ' ').trim();
  const [, transfer = null, target = null] = /^(call|jmp) [\da-f]+ <([^+>]+)>$/.exec(text) ?? [];
  return { address: BigInt(`0x${address}`), code: code.replaceAll(' ', ''), text, transfer, target };
}

/** From the output of `objdump -t` and `objdump -d`. An instruction's `code` is in hexadecimal. */
export function parseFunctions(symbolTable, listing) {
  const files = filesByAddress(symbolTable);
  const functions = [];
  for (const line of listing.split('\n')) {
    const instruction = /^([\da-f]{16}):\t([\da-f ]+)\t(.*)$/.exec(line);
    const [, address, name] = /^([\da-f]{16}) <(.*)>:$/.exec(line) ?? [];
    if (instruction !== null) functions.at(-1).instructions.push(instructionOf(...instruction.slice(1)));
    else if (name !== undefined)
      functions.push({ name, address: BigInt(`0x${address}`), files: files.get(address) ?? [], instructions: [] });
  }
  return functions;
}

export function readFunctions(xenSyms) {
  const objdump = (...options) =>
    execFileSync('objdump', [...options, xenSyms], { encoding: 'latin1', maxBuffer: 2 ** 28 });
  return parseFunctions(objdump('-t'), objdump('-d', '-j', '.text', '--insn-width=15'));
}

export const addressAfter = ({ address, code }) => address + BigInt(code.length / 2);

/** A copy of the bootable, 32-bit ELF file with a patch. Its first segment begins with the code at `textStart`. */
export function patched(image, textStart, { address, from, to }) {
  const segmentOffset = image.readUInt32LE(image.readUInt32LE(28) + 4);
  const offset = segmentOffset + Number(address - textStart);
  if (image.toString('hex', offset, offset + from.length / 2) !== from)
    throw new Error(`The hypervisor differs from its symbol file at 0x${address.toString(16)}.`);
  const copy = Buffer.from(image);
  copy.write(to, offset, 'hex');
  return copy;
}
