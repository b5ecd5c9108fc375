import type { Message } from '../message.js';

export const LIBXC_STATE: readonly Message[] = [
  {
    id: 'libxc.not-suspended',
    source: 'tools/libs/guest/xg_sr_save.c, suspend_domain',
    wordings: [
      {
        pattern: 'save callback suspend() failed',
        releases: '4.8 to 4.22',
        sample: 'xc: error: save callback suspend() failed: 0: Internal error',
      },
      {
        pattern: 'Domain has not been suspended',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Domain has not been suspended: shutdown 0, reason 255: Internal error',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'consequence',
    meaning: 'The toolstack could not finish saving {domain}, because the domain did not suspend.',
  },
  {
    id: 'libxc.save-bad-mfn',
    source:
      'tools/libs/guest/xg_sr_save_x86_pv.c, normalise_pagetable, map_p2m_leaves, map_p2m_tree and write_one_vcpu_basic',
    wordings: [
      {
        pattern: 'Bad mfn for L{_:dec}[{_:dec}]',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Bad mfn for L1[204]: Internal error',
      },
      {
        pattern: 'Bad mfn in p2m_frame_list',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Bad mfn in p2m_frame_list[12]: Internal error',
      },
      {
        pattern: 'Bad mfn {_:hex} for p2m frame list list',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Bad mfn 0 for p2m frame list list: Internal error',
      },
      {
        pattern: 'Bad mfn {_:hex} at index {_:dec} (of {_:dec}) in p2m frame list',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Bad mfn 0 at index 3 (of 8) in p2m frame list: Internal error',
      },
      {
        pattern: 'Bad mfn for suspend record',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Bad mfn for suspend record: Internal error',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'cause',
    meaning:
      'A page table, a register or the P2M list of {domain} names a frame that the toolstack cannot translate for the other host. The frame is not in the P2M list of this PV guest, or the M2P table disagrees.',
  },
  {
    id: 'libxc.save-superpage',
    source: 'tools/libs/guest/xg_sr_save_x86_pv.c, normalise_pagetable',
    wordings: [
      {
        pattern: 'Cannot migrate superpage',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Cannot migrate superpage (L2[40]: 0x00000004a12000e7): Internal error',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'cause',
    meaning: 'A page table of {domain} maps a superpage. A PV guest that does so cannot be saved or migrated.',
  },
  {
    id: 'libxc.save-p2m-changed',
    source: 'tools/libs/guest/xg_sr_save_x86_pv.c, x86_pv_check_vm_state_p2m_list',
    wordings: [
      {
        pattern: 'p2m generation count changed',
        releases: '4.8 to 4.22',
        sample: 'xc: error: p2m generation count changed. Migration aborted.: Internal error',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'cause',
    meaning:
      'The kernel of {domain} changed the layout of its P2M list during the migration, so the toolstack stopped.',
    advice: 'Migrate again while the memory of the domain does not change.',
  },
  {
    id: 'libxc.restore-pin-failed',
    source: 'tools/libs/guest/xg_sr_restore_x86_pv.c, pin_pagetables',
    wordings: [
      {
        pattern: 'Failed to pin batch of pagetables',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Failed to pin batch of pagetables (22 = Invalid argument): Internal error',
      },
      {
        pattern: 'Failed to pin batch of {_:dec} page tables',
        releases: '4.4, at least',
        sample: 'xc: error: Failed to pin batch of 312 page tables (22 = Invalid argument): Internal error',
      },
    ],
    rule: 'pagetable.refused',
    role: 'cause',
    meaning: 'Xen refused the restored page tables of {domain}.',
    collect: ['`xl dmesg` of the receiving host'],
  },
  {
    id: 'libxc.restore-context-failed',
    source: 'tools/libs/guest/xg_sr_restore_x86_hvm.c, x86_hvm_stream_complete',
    wordings: [
      {
        pattern: 'Unable to restore HVM context',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Unable to restore HVM context (22 = Invalid argument): Internal error',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'cause',
    meaning: 'Xen refused the saved state of the vCPUs or of the emulated devices of {domain}.',
    collect: ['`xl dmesg` of the receiving host'],
  },
  {
    id: 'libxc.guest-too-big',
    source: 'tools/libs/guest/xg_sr_save_x86_hvm.c and xg_sr_restore_x86_hvm.c, x86_hvm_setup',
    wordings: [
      {
        pattern: 'Cannot save this big a guest',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Cannot save this big a guest (7 = Argument list too long): Internal error',
      },
      {
        pattern: 'Cannot restore this big a guest',
        releases: '4.13 to 4.22, at least',
        sample: 'xc: error: Cannot restore this big a guest (7 = Argument list too long): Internal error',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'cause',
    meaning: 'The highest frame number of {domain} is larger than this toolstack can save or restore.',
  },
  {
    id: 'libxc.save-failed',
    source: 'tools/libs/guest/xg_sr_save.c, save',
    wordings: [
      {
        pattern: 'error: Save failed ({error:errno}',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Save failed (32 = Broken pipe): Internal error',
      },
      {
        pattern: 'xc: Save failed ({error:errno}',
        releases: '4.8 to 4.22',
        sample: '2025-04-02 09:12:44.120+0000: xc: Save failed (32 = Broken pipe): Internal error',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'consequence',
    meaning: 'The toolstack could not save {domain}.',
  },
  {
    id: 'libxc.restore-failed',
    source: 'tools/libs/guest/xg_sr_restore.c, restore',
    wordings: [
      {
        pattern: 'error: Restore failed ({error:errno}',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Restore failed (16 = Device or resource busy): Internal error',
      },
      {
        pattern: 'xc: Restore failed ({error:errno}',
        releases: '4.8 to 4.22',
        sample: '2025-04-02 09:12:44.120+0000: xc: Restore failed (16 = Device or resource busy): Internal error',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'consequence',
    meaning: 'The toolstack could not restore {domain}.',
  },
];
