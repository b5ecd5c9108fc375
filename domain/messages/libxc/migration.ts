import type { Message } from '../message.js';

export const LIBXC_MIGRATION: readonly Message[] = [
  {
    id: 'libxc.restore-no-memory',
    source: 'tools/libs/guest/xg_sr_restore.c, populate_pfns',
    wordings: [
      {
        pattern: 'Failed to populate physmap',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Failed to populate physmap (16 = Device or resource busy): Internal error',
      },
      {
        pattern: 'Populate physmap failed for pfn {_:dec}',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Populate physmap failed for pfn 311: Internal error',
      },
      {
        pattern: 'Failed to allocate memory for batch',
        releases: '4.4, at least',
        sample: 'xc: error: Failed to allocate memory for batch.!: Internal error',
      },
    ],
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'Xen did not give {domain} the memory for the pages that were being restored. The receiving host had too little free memory, or the domain reached its maximum.',
    collect: ['`xl dmesg` of the receiving host', '`xl info` of the receiving host'],
  },
  {
    id: 'libxc.restore-batch-failed',
    source: 'tools/libs/guest/xg_sr_restore.c, process_page_data',
    wordings: [
      {
        pattern: 'Failed to populate pfns for batch of {count:dec} pages',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Failed to populate pfns for batch of 1024 pages: Internal error',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'consequence',
    meaning: 'The restore of {domain} stopped, because a batch of {count} pages could not be populated.',
  },
  {
    id: 'libxc.restore-map-failed',
    source: 'tools/libs/guest/xg_sr_restore.c, process_page_data',
    wordings: [
      {
        pattern: 'Unable to map {_:dec} mfns for {_:dec} pages of data',
        releases: '4.8 to 4.22',
        sample:
          'xc: error: Unable to map 1024 mfns for 1024 pages of data (12 = Cannot allocate memory): Internal error',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'cause',
    meaning: 'The toolstack could not map the new frames of {domain} to copy the restored pages into them.',
    collect: ['`xl dmesg`', '`dmesg` of dom0'],
  },
  {
    id: 'libxc.migration-frame-not-mapped',
    source: 'tools/libs/guest/xg_sr_save.c, write_batch; xg_sr_restore.c, process_page_data',
    wordings: [
      {
        pattern: 'Mapping of pfn {pfn:hex} (mfn {_:hex}) failed {error:errno}',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Mapping of pfn 0x2f1a0 (mfn 0x2f1a0) failed -22: Internal error',
      },
      {
        pattern: 'Mapping pfn {pfn:hex} (mfn {_:hex}, type {_:hex}) failed with {error:errno}',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Mapping pfn 0x2f1a0 (mfn 0x51c3a0, type 0) failed with -22: Internal error',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'cause',
    meaning: 'The toolstack could not map pseudo-physical frame {pfn} of {domain} to save or restore it: {error}.',
    collect: ['`xl dmesg`'],
  },
  {
    id: 'libxc.save-map-failed',
    source: 'tools/libs/guest/xg_sr_save.c, write_batch',
    wordings: [
      {
        pattern: 'Failed to map guest pages',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Failed to map guest pages (12 = Cannot allocate memory): Internal error',
      },
      {
        pattern: 'Failed to get types for pfn batch',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Failed to get types for pfn batch (3 = No such process): Internal error',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'cause',
    meaning: 'The toolstack could not read a batch of the pages of {domain} to save them.',
    collect: ['`xl dmesg`', '`dmesg` of dom0'],
  },
  {
    id: 'libxc.log-dirty-failed',
    source: 'tools/libs/guest/xg_sr_save.c, enable_logdirty and the functions that read the bitmap',
    wordings: [
      {
        pattern: 'Failed to enable logdirty',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Failed to enable logdirty: 22,0,22 (22 = Invalid argument): Internal error',
      },
      {
        pattern: 'Failed to retrieve logdirty bitmap',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Failed to retrieve logdirty bitmap (12 = Cannot allocate memory): Internal error',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'cause',
    meaning:
      'Xen could not track which pages {domain} writes to. A live migration needs this, which is called log-dirty mode.',
    collect: ['`xl dmesg`'],
  },
  {
    id: 'libxc.qemu-log-dirty-failed',
    source: 'tools/libs/guest/xg_sr_save_x86_hvm.c, x86_hvm_setup and x86_hvm_cleanup',
    wordings: [
      {
        pattern: "Couldn't enable qemu log-dirty mode",
        releases: '4.8 to 4.22',
        sample: "xc: error: Couldn't enable qemu log-dirty mode (3 = No such process): Internal error",
      },
      {
        pattern: "Couldn't disable qemu log-dirty mode",
        releases: '4.8 to 4.22',
        sample: "xc: error: Couldn't disable qemu log-dirty mode (3 = No such process): Internal error",
      },
    ],
    rule: 'domain.migration-failed',
    role: 'consequence',
    meaning: 'The device model of {domain} did not switch its log-dirty mode.',
  },
];
