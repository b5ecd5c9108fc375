/** Tells from a file's first bytes how it is packed. */
import type { ListMembers } from './archive.js';
import { bzip2, gzip, xz, zstd, type Decoder } from './decoders.js';
import { isTarHeader, listTar } from './tar.js';
import { listZip } from './zip.js';

export type Container =
  | { readonly is: 'compressed'; readonly decoder: Decoder }
  | { readonly is: 'archive'; readonly list: ListMembers }
  | { readonly is: 'unsupported'; readonly reason: string };

export const SIGNATURE_BYTES = 512;

const unsupported = (format: string, tool: string): Container => ({
  is: 'unsupported',
  reason: `it is packed with ${format}, which is not supported; unpack it with ${tool} first`,
});

/** Each pattern is for the first bytes, in hexadecimal. */
const SIGNATURES: readonly (readonly [RegExp, Container])[] = [
  [/^1f8b/, { is: 'compressed', decoder: gzip }],
  [/^fd377a585a00/, { is: 'compressed', decoder: xz }],
  [/^425a683[1-9](314159|177245|$)/, { is: 'compressed', decoder: bzip2 }],
  // pzstd begins with a frame that is to be skipped.
  [/^(28b52ffd|5.2a4d18)/, { is: 'compressed', decoder: zstd }],
  [/^504b(0304|0506)/, { is: 'archive', list: listZip }],
  [/^504b0708/, unsupported('zip in several parts', '7z')],
  [/^377abcaf271c/, unsupported('7-Zip', '7z')],
  [/^526172211a07/, unsupported('RAR', 'unrar')],
  [/^(04224d18|02214c18)/, unsupported('LZ4', 'lz4')],
  [/^4c5a495001/, unsupported('lzip', 'lzip')],
  [/^894c5a4f00/, unsupported('lzop', 'lzop')],
  [/^5d0000..0.ffffff/, unsupported('LZMA', 'xz')],
  [/^1f9d/, unsupported('compress', 'gzip')],
  [
    /^4c504b5348485248/,
    { is: 'unsupported', reason: "it is systemd's binary journal; convert it with journalctl --file FILE -o export" },
  ],
];

/** Null if the file is not packed. */
export function containerOf(head: Buffer): Container | null {
  if (isTarHeader(head)) return { is: 'archive', list: listTar };
  const hex = head.toString('hex', 0, 8);
  return SIGNATURES.find(([signature]) => signature.test(hex))?.[1] ?? null;
}
