import type { Rule } from './engine/rule.js';
import { checkpointAgrees } from './rules/checkpoint-agrees.js';
import { domainBuildFailed } from './rules/domain-build-failed.js';
import { domainCrashed } from './rules/domain-crashed.js';
import { domainMigrationFailed } from './rules/domain-migration-failed.js';
import { domainZombie } from './rules/domain-zombie.js';
import { evidenceIncomplete } from './rules/evidence-incomplete.js';
import { evidenceNotUnderstood } from './rules/evidence-not-understood.js';
import { frameConservation } from './rules/frame-conservation.js';
import { frameDamaged } from './rules/frame-damaged.js';
import { frameFreedInUse } from './rules/frame-freed-in-use.js';
import { frameLeaked } from './rules/frame-leaked.js';
import { frameReferences } from './rules/frame-references.js';
import { frameSingleOwner } from './rules/frame-single-owner.js';
import { frameTranslation } from './rules/frame-translation.js';
import { frameTypeExclusive } from './rules/frame-type-exclusive.js';
import { grantAuthorised } from './rules/grant-authorised.js';
import { grantBalanced } from './rules/grant-balanced.js';
import { grantInUseFlags } from './rules/grant-in-use-flags.js';
import { grantLeak } from './rules/grant-leak.js';
import { grantRefused } from './rules/grant-refused.js';
import { grantTableFull } from './rules/grant-table-full.js';
import { guestMemoryLow } from './rules/guest-memory-low.js';
import { hostMemoryLow } from './rules/host-memory-low.js';
import { iommuFailed } from './rules/iommu-failed.js';
import { p2mAuthorised } from './rules/p2m-authorised.js';
import { p2mPoolExhausted } from './rules/p2m-pool-exhausted.js';
import { p2mRefused } from './rules/p2m-refused.js';
import { pagetableRefused } from './rules/pagetable-refused.js';
import { pagetableValidated } from './rules/pagetable-validated.js';
import { podExhausted } from './rules/pod-exhausted.js';
import { reservationExtents } from './rules/reservation-extents.js';
import { reservationPrivilege } from './rules/reservation-privilege.js';
import { reservationRefused } from './rules/reservation-refused.js';
import { reservationTargetMissed } from './rules/reservation-target-missed.js';
import { reservationWithinMax } from './rules/reservation-within-max.js';
import { sharedInfoStable } from './rules/shared-info-stable.js';
import { swiotlbFull } from './rules/swiotlb-full.js';
import { transferAccepted } from './rules/transfer-accepted.js';
import { transferAccounting } from './rules/transfer-accounting.js';
import { transferExclusive } from './rules/transfer-exclusive.js';
import { transferPageLost } from './rules/transfer-page-lost.js';
import { xenCrashed } from './rules/xen-crashed.js';
import { xenbusRingRef } from './rules/xenbus-ring-ref.js';
import { xenbusStuck } from './rules/xenbus-stuck.js';
import { xenstoreFailed } from './rules/xenstore-failed.js';
import { xenstoreLeftover } from './rules/xenstore-leftover.js';
import { xenstorePermission } from './rules/xenstore-permission.js';
import { xenstoreQuota } from './rules/xenstore-quota.js';
import { xenstoreStalePermission } from './rules/xenstore-stale-permission.js';

/** Every rule, in the order in which docs/rules.md describes them. */
export const RULES: readonly Rule[] = [
  frameSingleOwner,
  frameFreedInUse,
  frameConservation,
  frameReferences,
  frameLeaked,
  frameTypeExclusive,
  frameTranslation,
  p2mAuthorised,
  grantAuthorised,
  grantBalanced,
  grantInUseFlags,
  transferAccepted,
  transferExclusive,
  transferAccounting,
  reservationWithinMax,
  reservationPrivilege,
  reservationExtents,
  pagetableValidated,
  sharedInfoStable,
  xenstorePermission,
  checkpointAgrees,
  xenCrashed,
  domainZombie,
  domainCrashed,
  p2mPoolExhausted,
  grantLeak,
  grantTableFull,
  grantRefused,
  transferPageLost,
  reservationRefused,
  reservationTargetMissed,
  podExhausted,
  pagetableRefused,
  xenstoreLeftover,
  xenstoreStalePermission,
  xenstoreQuota,
  xenbusStuck,
  xenbusRingRef,
  domainBuildFailed,
  domainMigrationFailed,
  p2mRefused,
  iommuFailed,
  swiotlbFull,
  hostMemoryLow,
  guestMemoryLow,
  frameDamaged,
  xenstoreFailed,
  evidenceIncomplete,
  evidenceNotUnderstood,
];
