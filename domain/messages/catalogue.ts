/** Every known message, by the program that prints it. */
import { FREEBSD_GRANTS } from './freebsd/grants.js';
import { HVMLOADER } from './hvmloader/firmware.js';
import { LIBVIRT_LIBXL } from './libvirt/libxl-driver.js';
import { LIBXC_BUILD } from './libxc/build.js';
import { LIBXC_GRANTS } from './libxc/grants.js';
import { LIBXC_MAPPING } from './libxc/mapping.js';
import { LIBXC_MIGRATION } from './libxc/migration.js';
import { LIBXC_STATE } from './libxc/state.js';
import { LIBXC_STREAM } from './libxc/stream.js';
import { LIBXL_CREATION } from './libxl/creation.js';
import { LIBXL_DEVICES } from './libxl/devices.js';
import { LIBXL_MEMORY } from './libxl/memory.js';
import { LIBXL_MIGRATION } from './libxl/migration.js';
import { LINUX_BACKENDS } from './linux/backends.js';
import { LINUX_BALLOON_TARGET } from './linux/balloon-target.js';
import { LINUX_BALLOON } from './linux/balloon.js';
import { LINUX_BUGS } from './linux/bugs.js';
import { LINUX_DETAILS } from './linux/details.js';
import { LINUX_FRONTENDS } from './linux/frontends.js';
import { LINUX_GRANT_TABLE } from './linux/grant-table.js';
import { LINUX_GRANTS } from './linux/grants.js';
import { LINUX_MEMORY } from './linux/memory.js';
import { LINUX_P2M } from './linux/p2m.js';
import { LINUX_SWIOTLB } from './linux/swiotlb.js';
import { LINUX_XENBUS } from './linux/xenbus.js';
import type { Message } from './message.js';
import { QEMU_GRANTS } from './qemu/grants.js';
import { QEMU_MEMORY } from './qemu/memory.js';
import { QUBES_MEMORY } from './qubes/qmemman.js';
import type { Speaker } from './speakers.js';
import { XAPI_ERRORS } from './xapi/xapi.js';
import { XAPI_XENGUEST } from './xapi/xenguest.js';
import { XAPI_XENOPSD } from './xapi/xenopsd.js';
import { XEN_ALLOCATION } from './xen/allocation.js';
import { XEN_ARM } from './xen/arm.js';
import { XEN_BOOT } from './xen/boot.js';
import { XEN_CRASHES } from './xen/crashes.js';
import { XEN_GRANT_REFUSALS } from './xen/grant-refusals.js';
import { XEN_GRANTS } from './xen/grants.js';
import { XEN_IOMMU } from './xen/iommu.js';
import { XEN_LIFECYCLE } from './xen/lifecycle.js';
import { XEN_LIMITS } from './xen/limits.js';
import { XEN_P2M } from './xen/p2m.js';
import { XEN_PAGE_TABLE_ENTRIES } from './xen/page-table-entries.js';
import { XEN_PAGE_TABLE_PINS } from './xen/page-table-pins.js';
import { XEN_PAGE_TABLES } from './xen/page-tables.js';
import { XEN_PAGING_POOL } from './xen/paging-pool.js';
import { XEN_ROUTINE } from './xen/routine.js';
import { OXENSTORED_LOG } from './xenstored/oxenstored.js';
import { XENSTORED_LOG } from './xenstored/xenstored.js';

export const MESSAGES: Readonly<Record<Speaker, readonly Message[]>> = {
  xen: [
    ...XEN_LIMITS,
    ...XEN_GRANT_REFUSALS,
    ...XEN_PAGE_TABLE_ENTRIES,
    ...XEN_PAGE_TABLE_PINS,
    ...XEN_LIFECYCLE,
    ...XEN_ALLOCATION,
    ...XEN_ARM,
    ...XEN_BOOT,
    ...XEN_CRASHES,
    ...XEN_GRANTS,
    ...XEN_IOMMU,
    ...XEN_P2M,
    ...XEN_PAGE_TABLES,
    ...XEN_PAGING_POOL,
    ...XEN_ROUTINE,
  ],
  linux: [
    ...LINUX_GRANT_TABLE,
    ...LINUX_BALLOON_TARGET,
    ...LINUX_XENBUS,
    ...LINUX_BACKENDS,
    ...LINUX_BALLOON,
    ...LINUX_BUGS,
    ...LINUX_DETAILS,
    ...LINUX_FRONTENDS,
    ...LINUX_GRANTS,
    ...LINUX_MEMORY,
    ...LINUX_P2M,
    ...LINUX_SWIOTLB,
  ],
  hvmloader: HVMLOADER,
  freebsd: FREEBSD_GRANTS,
  libxl: [...LIBXL_CREATION, ...LIBXL_DEVICES, ...LIBXL_MEMORY, ...LIBXL_MIGRATION],
  libxc: [...LIBXC_BUILD, ...LIBXC_GRANTS, ...LIBXC_MAPPING, ...LIBXC_MIGRATION, ...LIBXC_STATE, ...LIBXC_STREAM],
  qemu: [...QEMU_GRANTS, ...QEMU_MEMORY],
  xenstored: [...OXENSTORED_LOG, ...XENSTORED_LOG],
  libvirt: LIBVIRT_LIBXL,
  xapi: [...XAPI_ERRORS, ...XAPI_XENGUEST, ...XAPI_XENOPSD],
  qubes: QUBES_MEMORY,
};

let byId: ReadonlyMap<string | null, Message> | null = null;

export function messageById(id: string | null): Message | null {
  byId ??= new Map(Object.values(MESSAGES).flatMap((messages) => messages.map((message) => [message.id, message])));
  return byId.get(id) ?? null;
}
