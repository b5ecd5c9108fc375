import type { Message } from '../message.js';

export const LIBXL_MIGRATION: readonly Message[] = [
  {
    id: 'libxl.suspend-not-acknowledged',
    source: 'tools/libs/light/libxl_dom_suspend.c, domain_suspend_common_pvcontrol_suspending',
    wordings: [
      {
        pattern: "guest didn't acknowledge suspend, cancelling request",
        releases: '4.8 to 4.22',
        sample:
          "libxl: error: libxl_dom_suspend.c:320:domain_suspend_common_pvcontrol_suspending: Domain 14:guest didn't acknowledge suspend, cancelling request",
      },
    ],
    rule: 'domain.migration-failed',
    role: 'cause',
    meaning:
      'The kernel of {domain} did not answer the request to suspend, which libxl wrote to `control/shutdown` in XenStore.',
    advice: 'Check that the guest runs, and that it has Xen drivers that can suspend it.',
  },
  {
    id: 'libxl.suspend-timed-out',
    source: 'tools/libs/light/libxl_dom_suspend.c, suspend_common_wait_guest_timeout',
    wordings: [
      {
        pattern: 'guest did not suspend, timed out',
        releases: '4.8 to 4.22',
        sample:
          'libxl: error: libxl_dom_suspend.c:370:suspend_common_wait_guest_timeout: Domain 14:guest did not suspend, timed out',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'cause',
    meaning: 'libxl asked {domain} to suspend, and it did not do so in time.',
    collect: ['the console or the kernel log of the guest'],
  },
  {
    id: 'libxl.destroyed-while-suspending',
    source: 'tools/libs/light/libxl_dom_suspend.c, suspend_common_wait_guest_check',
    wordings: [
      {
        pattern: 'guest we were suspending has been destroyed',
        releases: '4.13 to 4.22, at least',
        sample:
          'libxl: error: libxl_dom_suspend.c:390:suspend_common_wait_guest_check: Domain 14:guest we were suspending has been destroyed',
      },
      {
        pattern: 'guest {domain:dom} we were suspending has been destroyed',
        releases: '4.8, at least',
        sample:
          'libxl: error: libxl_dom_suspend.c:300:suspend_common_wait_guest_check: guest 14 we were suspending has been destroyed',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'cause',
    meaning: 'libxl was waiting for {domain} to suspend when the domain was destroyed.',
  },
  {
    id: 'libxl.log-dirty-switch-failed',
    source: 'tools/libs/light/libxl_dom_save.c, the functions that switch log-dirty mode',
    wordings: [
      {
        pattern: 'logdirty switch failed',
        releases: '4.8 to 4.22',
        sample:
          'libxl: error: libxl_dom_save.c:230:switch_qemu_xen_logdirty_done: Domain 14:logdirty switch failed (rc=-3), abandoning suspend',
      },
      {
        pattern: 'logdirty switch: wait for device model timed out',
        releases: '4.8 to 4.22',
        sample:
          'libxl: error: libxl_dom_save.c:130:switch_logdirty_timeout: Domain 14:logdirty switch: wait for device model timed out',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'cause',
    meaning: 'The device model of {domain} did not switch its log-dirty mode, which a live migration needs.',
    collect: ['the log of QEMU, `/var/log/xen/qemu-dm-NAME.log`'],
  },
  {
    id: 'libxl.save-failed',
    source: 'tools/libs/light/libxl_stream_write.c, libxl__xc_domain_save_done; tools/xl/xl_saverestore.c',
    wordings: [
      {
        pattern: 'saving domain: domain responded to suspend request',
        releases: '4.22, at least',
        sample:
          'libxl: error: libxl_stream_write.c:347:libxl__xc_domain_save_done: Domain 14:saving domain: domain responded to suspend request: Broken pipe',
      },
      {
        pattern: 'saving domain: domain did not respond to suspend request',
        releases: '4.22, at least',
        sample:
          'libxl: error: libxl_stream_write.c:347:libxl__xc_domain_save_done: Domain 14:saving domain: domain did not respond to suspend request: Broken pipe',
      },
      {
        pattern: 'Failed to save domain, resuming domain',
        releases: '4.8 to 4.22',
        sample: 'Failed to save domain, resuming domain',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'consequence',
    meaning:
      'libxl could not save {domain}. It says "did not respond" also when the save failed before the domain was asked to suspend.',
  },
  {
    id: 'libxl.restore-failed',
    source: 'tools/libs/light/libxl_stream_read.c, libxl__xc_domain_restore_done',
    wordings: [
      {
        pattern: 'libxl__xc_domain_restore_done: restoring domain',
        releases: '4.8 to 4.22',
        sample:
          'libxl: error: libxl_stream_read.c:850:libxl__xc_domain_restore_done: restoring domain: Device or resource busy',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'consequence',
    meaning: 'libxl could not restore the memory and the state of {domain}.',
  },
  {
    id: 'libxl.stream-truncated',
    source: 'tools/libs/light/libxl_utils.c, libxl_read_exactly',
    wordings: [
      {
        pattern: 'file/stream truncated reading',
        releases: '4.22, at least',
        sample:
          'libxl: error: libxl_utils.c:430:libxl_read_exactly: file/stream truncated reading ready message from migration receiver stream',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'consequence',
    meaning:
      'A stream or a file ended before libxl had read all that it expected. In a migration, the other side has stopped.',
    collect: ['the log of the other host'],
  },
  {
    id: 'xl.migration-failed',
    source: 'tools/xl/xl_migrate.c, migrate_domain',
    wordings: [
      {
        pattern: 'migration sender: libxl_domain_suspend failed',
        releases: '4.8 to 4.22',
        sample: 'migration sender: libxl_domain_suspend failed (rc=-3)',
      },
      {
        pattern: 'migration sender: Target reports startup failure',
        releases: '4.8 to 4.22',
        sample: 'migration sender: Target reports startup failure (status code 3).',
      },
      {
        pattern: 'Migration failed, resuming at sender',
        releases: '4.8 to 4.22',
        sample: 'Migration failed, resuming at sender',
      },
      {
        pattern: 'Migration failed, failed to suspend at sender',
        releases: '4.8 to 4.22',
        sample: 'Migration failed, failed to suspend at sender',
      },
      {
        pattern: 'Migration failed due to problems at target',
        releases: '4.8 to 4.22',
        sample: 'Migration failed due to problems at target',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'consequence',
    meaning: 'The migration of {domain} failed. The domain stays on the sending host.',
  },
  {
    id: 'xl.migration-target-failed',
    source: 'tools/xl/xl_migrate.c, migrate_receive',
    wordings: [
      {
        pattern: 'migration target: Domain creation failed',
        releases: '4.8 to 4.22',
        sample: 'migration target: Domain creation failed (code -3).',
      },
      {
        pattern: 'migration target: Failure, destroying our copy',
        releases: '4.8 to 4.22',
        sample: 'migration target: Failure, destroying our copy',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'consequence',
    meaning: 'The receiving host could not create or start the migrated domain.',
    collect: ['`xl info` and `xl dmesg` of the receiving host'],
  },
  {
    id: 'xl.migration-state-unknown',
    source: 'tools/xl/xl_migrate.c, migrate_domain',
    wordings: [
      {
        pattern: 'Migration failed during final handshake',
        releases: '4.8 to 4.22',
        sample: '** Migration failed during final handshake **',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'cause',
    meaning: 'The migration failed at its last step, so xl does not know on which host {domain} runs.',
    advice: 'Run `xl list` on both hosts before you resume the domain. Two running copies would damage its disks.',
  },
];
