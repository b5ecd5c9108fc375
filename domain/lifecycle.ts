/**
 * The stages of a domain's life. `dying` is under teardown; `dead` is torn down but still listed, because something
 * refers to it; `gone` has left Xen's list, and its id is free again.
 */
export const DOMAIN_STAGES = ['building', 'running', 'shutdown', 'dying', 'dead', 'gone'] as const;
export type DomainStage = (typeof DOMAIN_STAGES)[number];

/** In the order of Xen's `SHUTDOWN_*` numbers. */
export const SHUTDOWN_REASONS = ['poweroff', 'reboot', 'suspend', 'crash', 'watchdog', 'soft_reset'] as const;
export type ShutdownReason = (typeof SHUTDOWN_REASONS)[number];

export function isDestroyed(stage: DomainStage | null): boolean {
  return stage === 'dying' || stage === 'dead' || stage === 'gone';
}
