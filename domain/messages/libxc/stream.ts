import type { Message } from '../message.js';

export const LIBXC_STREAM: readonly Message[] = [
  {
    id: 'libxc.stream-read-failed',
    source: 'tools/libs/guest/xg_sr_common.c, read_record; xg_sr_restore.c, read_headers',
    wordings: [
      {
        pattern: 'Failed to read Record Header from stream',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Failed to read Record Header from stream (0 = Success): Internal error',
      },
      {
        pattern: 'Failed to read Image Header from stream',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Failed to read Image Header from stream (0 = Success): Internal error',
      },
      {
        pattern: 'Failed to read Domain Header from stream',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Failed to read Domain Header from stream (0 = Success): Internal error',
      },
      {
        pattern: 'Failed to read {_:dec} bytes of data for record',
        releases: '4.8 to 4.22',
        sample:
          'xc: error: Failed to read 4202504 bytes of data for record (0x00000001, Page data) (0 = Success): Internal error',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'consequence',
    meaning:
      'The stream from which {domain} was being restored ended early or could not be read. The sender stopped, the connection broke, or the saved file is incomplete.',
    collect: ['the log of the sending host, for a migration'],
  },
  {
    id: 'libxc.stream-write-failed',
    source: 'tools/libs/guest/xg_sr_save.c, write_batch and write_headers; xg_sr_common.c, write_split_record',
    wordings: [
      {
        pattern: 'Failed to write page data to stream ({error:errno}',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Failed to write page data to stream (32 = Broken pipe): Internal error',
      },
      {
        pattern: 'Unable to write record to stream ({error:errno}',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Unable to write record to stream (104 = Connection reset by peer): Internal error',
      },
      {
        pattern: 'Unable to write Image Header to stream ({error:errno}',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Unable to write Image Header to stream (28 = No space left on device): Internal error',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'consequence',
    meaning: 'The toolstack could not write the stream in which it saves {domain}: {error}.',
    cases: [
      { when: { error: 'EPIPE' }, advice: 'The receiver closed the stream. Look for the cause in its log.' },
      { when: { error: 'ECONNRESET' }, advice: 'The receiver closed the stream. Look for the cause in its log.' },
      { when: { error: 'ENOSPC' }, role: 'cause', advice: 'Make room on the file system that the domain is saved to.' },
    ],
  },
  {
    id: 'libxc.stream-invalid',
    source: 'tools/libs/guest/xg_sr_restore.c, read_headers, handle_page_data and restore',
    wordings: [
      {
        pattern: 'Invalid marker: Got {_:hex}',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Invalid marker: Got 0x00000000000a4c10: Internal error',
      },
      {
        pattern: 'Invalid Version: Expected',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Invalid Version: Expected 2, Got 3: Internal error',
      },
      {
        pattern: 'Mandatory record {_:hex} ({_:text}) not handled',
        releases: '4.8 to 4.22',
        sample: 'xc: error: Mandatory record 0x11 (Reserved) not handled: Internal error',
      },
      {
        pattern: 'PAGE_DATA record wrong size',
        releases: '4.8 to 4.22',
        sample: 'xc: error: PAGE_DATA record wrong size: length 4120, expected 8 + 16 + 8192: Internal error',
      },
      {
        pattern: 'PAGE_DATA record truncated',
        releases: '4.8 to 4.22',
        sample: 'xc: error: PAGE_DATA record truncated: length 4, min 8: Internal error',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'cause',
    meaning:
      'The stream from which {domain} was being restored is damaged, or has a format that this release of Xen does not know.',
    collect: ['`xl info` of both hosts'],
  },
  {
    id: 'libxc.restore-pfn-out-of-range',
    source: 'tools/libs/guest/xg_sr_restore.c, handle_page_data',
    wordings: [
      {
        pattern: 'pfn {pfn:hex} (index {_:dec}) outside domain maximum',
        releases: '4.8 to 4.22',
        sample: 'xc: error: pfn 0x140200 (index 17) outside domain maximum: Internal error',
      },
    ],
    rule: 'domain.migration-failed',
    role: 'cause',
    meaning: 'The stream has a page for pseudo-physical frame {pfn}, which is beyond the highest frame of {domain}.',
  },
];
