/** These rules judge only the messages of a console or a log file, and a recording has none. */
export const MESSAGE_RULES = [
  'domain.build-failed',
  'domain.migration-failed',
  'p2m.refused',
  'iommu.failed',
  'swiotlb.full',
  'host.memory-low',
  'guest.memory-low',
  'frame.damaged',
  'xenstore.failed',
];
