/** The sizes of C structures and the places of their members, from DWARF. */
import type { Elf } from './elf.js';
import { checkDepth, readUnits, type DwarfEntry, type Unit } from './dwarf-units.js';

export interface StructMember {
  readonly offset: number;
  /** Null for an array. */
  readonly bytes: number | null;
}

export interface Structure {
  readonly bytes: number;
  /** `path` is as for `offsetof`: names separated by dots. Anonymous unions and structures are skipped. */
  member(path: string): StructMember;
  has(path: string): boolean;
}

const TAG = { member: 0x0d, pointer: 0x0f, structure: 0x13 };
/** typedef, const, volatile, restrict and _Atomic. */
const ALIAS_TAGS = new Set([0x16, 0x26, 0x35, 0x37, 0x47]);
const POINTER_BYTES = 8;

/** In a damaged file a read can go past the end of a section, which throws a RangeError. */
function catchingDamage<A>(elf: Elf, read: () => A): A {
  try {
    return read();
  } catch (thrown) {
    if (thrown instanceof RangeError) elf.refuse('its DWARF is damaged');
    throw thrown;
  }
}

function typeOf(elf: Elf, unit: Unit, of: DwarfEntry, depth = 0): DwarfEntry | null {
  checkDepth(elf, depth, of);
  const entry = of.type === null ? null : unit.entryAt(of.type);
  return entry !== null && ALIAS_TAGS.has(entry.tag) ? typeOf(elf, unit, entry, depth + 1) : entry;
}

/** A member's entry, with its offset counted from the start of `parent`. */
function findMember(elf: Elf, unit: Unit, parent: DwarfEntry | null, name: string, depth = 0): DwarfEntry | null {
  if (parent === null) return null;
  checkDepth(elf, depth, parent);
  for (const child of unit.childrenOf(parent)) {
    if (child.tag !== TAG.member) continue;
    if (child.name === name) return child;
    const inner = child.name === null ? findMember(elf, unit, typeOf(elf, unit, child), name, depth + 1) : null;
    if (inner !== null) return { ...inner, offset: child.offset + inner.offset };
  }
  return null;
}

function memberOf(elf: Elf, unit: Unit, structure: DwarfEntry, path: string): StructMember {
  const refuse = (what: string): never => elf.refuse(`its struct ${structure.name ?? ''} ${what}`);
  let offset = 0;
  let type: DwarfEntry | null = structure;
  for (const name of path.split('.')) {
    const member: DwarfEntry = findMember(elf, unit, type, name) ?? refuse(`has no member ${path}`);
    if (member.isBitField || !Number.isSafeInteger(member.offset)) refuse(`has no plain byte offset for ${path}`);
    offset += member.offset;
    type = typeOf(elf, unit, member);
  }
  return { offset, bytes: type?.tag === TAG.pointer ? POINTER_BYTES : (type?.bytes ?? null) };
}

function hasMember(elf: Elf, unit: Unit, type: DwarfEntry | null, [name, ...rest]: readonly string[]): boolean {
  const member = name === undefined ? null : findMember(elf, unit, type, name);
  return member !== null && (rest.length === 0 || hasMember(elf, unit, typeOf(elf, unit, member), rest));
}

/** Stands for an optional structure that the build does not have. */
function absent(elf: Elf, name: string): Structure {
  return { bytes: 0, has: () => false, member: () => elf.refuse(`its DWARF does not define struct ${name}`) };
}

/** Reads only as far as the first definition of each. Gives null for a file without DWARF. */
export function readStructures<Name extends string>(
  elf: Elf,
  required: readonly Name[],
  optional: readonly Name[],
): Record<Name, Structure> | null {
  const info = elf.section('.debug_info');
  if (info === null) return null;
  const missing = new Set<string>([...required, ...optional]);
  const found: Record<string, Structure> = {};
  catchingDamage(elf, () => {
    for (const unit of readUnits(elf, info)) {
      for (const entry of unit.childrenOf(unit.root)) {
        const { tag, name, bytes } = entry;
        if (tag !== TAG.structure || name === null || bytes === null || !missing.delete(name)) continue;
        found[name] = {
          bytes,
          member: (path) => catchingDamage(elf, () => memberOf(elf, unit, entry, path)),
          has: (path) => catchingDamage(elf, () => hasMember(elf, unit, entry, path.split('.'))),
        };
        if (missing.size === 0) return;
      }
    }
  });
  for (const name of optional) if (missing.delete(name)) found[name] = absent(elf, name);
  if (missing.size > 0) elf.refuse(`its DWARF does not define struct ${[...missing].join(', struct ')}`);
  return found;
}
