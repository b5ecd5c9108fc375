/** A plain number fits any brand, but one brand never fits another: a frame cannot be passed as a domain. */
type Branded<Name extends string> = number & { readonly __brand?: Name };

/** Xen reuses these, so an id names a domain only together with a position in the log. */
export type DomId = Branded<'DomId'>;
/** A machine frame number. */
export type Mfn = Branded<'Mfn'>;
/** A PV guest's pseudo-physical frame number. The guest chooses it, and Xen only stores it in the M2P table. */
export type Pfn = Branded<'Pfn'>;
/** A guest frame number of a translated (HVM or PVH) domain. Xen's P2M table leads from it to a machine frame. */
export type Gfn = Branded<'Gfn'>;
/** An index into the granter's grant table. */
export type GrantRef = Branded<'GrantRef'>;
/** An index into the grantee's table of mappings. */
export type GrantHandle = Branded<'GrantHandle'>;
/** An event's place in its log. The first event is 1; position 0 is the state before it. */
export type Seq = Branded<'Seq'>;

/** Ids from here up are not domains but Xen's special owners and aliases. */
export const DOMID_FIRST_RESERVED = 0x7ff0;
export const DOMID_SELF = 0x7ff0;
export const DOMID_IO = 0x7ff1;
/** In an access list of C xenstored, since Xen 4.22, it stands for every domain. */
export const DOMID_ANY = 0x7ff5;
export const DOMID_XEN = 0x7ff2;
export const DOMID_IDLE = 0x7fff;

export function isGuestId(id: number): boolean {
  return id < DOMID_FIRST_RESERVED;
}

/** The domain that `caller` means by `id`. */
export function resolveSelf(id: DomId, caller: DomId): DomId {
  return id === DOMID_SELF ? caller : id;
}

/** The form of frame numbers and addresses in all output. */
export function hex(value: number | bigint): string {
  return `0x${value.toString(16)}`;
}
