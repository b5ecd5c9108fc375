import type { Rule } from '../audit/rule.js';
import { checkpointAgrees } from './checkpoint-agrees.js';
import { domainZombie } from './domain-zombie.js';
import { frameConservation } from './frame-conservation.js';
import { frameFreedInUse } from './frame-freed-in-use.js';
import { frameSingleOwner } from './frame-single-owner.js';
import { frameTranslation } from './frame-translation.js';
import { frameTypeExclusive } from './frame-type-exclusive.js';
import { grantAuthorised } from './grant-authorised.js';
import { grantBalanced } from './grant-balanced.js';
import { grantInUseFlags } from './grant-in-use-flags.js';
import { grantLeak } from './grant-leak.js';
import { grantRefused } from './grant-refused.js';
import { grantTableFull } from './grant-table-full.js';
import { pagetableRefused } from './pagetable-refused.js';
import { pagetableValidated } from './pagetable-validated.js';
import { podExhausted } from './pod-exhausted.js';
import { reservationExtents } from './reservation-extents.js';
import { reservationPrivilege } from './reservation-privilege.js';
import { reservationRefused } from './reservation-refused.js';
import { reservationTargetMissed } from './reservation-target-missed.js';
import { reservationWithinMax } from './reservation-within-max.js';
import { sharedInfoStable } from './shared-info-stable.js';
import { transferAccepted } from './transfer-accepted.js';
import { transferAccounting } from './transfer-accounting.js';
import { transferExclusive } from './transfer-exclusive.js';
import { transferPageLost } from './transfer-page-lost.js';
import { xenbusRingRef } from './xenbus-ring-ref.js';
import { xenbusStuck } from './xenbus-stuck.js';
import { xenstoreLeftover } from './xenstore-leftover.js';
import { xenstorePermission } from './xenstore-permission.js';
import { xenstoreQuota } from './xenstore-quota.js';
import { xenstoreStalePermission } from './xenstore-stale-permission.js';

/** In the order of the manual. */
export const RULES: readonly Rule[] = [
  frameSingleOwner,
  frameFreedInUse,
  frameConservation,
  frameTypeExclusive,
  frameTranslation,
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
  domainZombie,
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
];
