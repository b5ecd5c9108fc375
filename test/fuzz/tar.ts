/** Writes tar archives that no tar would: with damaged headers, or with more members than it is quick to make. */
const BLOCK_BYTES = 512;

export function withChecksum(header: Buffer): Buffer {
  const sum = header.fill(' ', 148, 156).reduce((total, byte) => total + byte, 0);
  header.write(`${sum.toString(8).padStart(6, '0')}\0`, 148);
  return header;
}

export function tarOf(files: readonly (readonly [string, Buffer])[], change = (header: Buffer) => header): Buffer {
  const member = (name: string, type: string, data: Buffer): Buffer[] => {
    const header = Buffer.alloc(BLOCK_BYTES);
    header.write(name, 0, 100);
    header.write(data.length.toString(8).padStart(11, '0'), 124);
    header.write(type, 156);
    header.write('ustar', 257);
    return [change(withChecksum(header)), data, Buffer.alloc(-data.length & (BLOCK_BYTES - 1))];
  };
  const members = files.flatMap(([name, data]) => [
    ...(name.length > 100 ? member('././@LongLink', 'L', Buffer.from(name)) : []),
    ...member(name, '0', data),
  ]);
  return Buffer.concat([...members, Buffer.alloc(2 * BLOCK_BYTES)]);
}
