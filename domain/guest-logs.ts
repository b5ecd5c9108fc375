import { rotationOf } from './rotations.js';

/** xenconsoled keeps each guest's console in a file named after the guest. Null for any other file. */
export function guestOfLog(path: string): string | null {
  return /(?:^|[/:])guest-([^/]+?)\.log(?:[.-]\d+)?$/.exec(rotationOf(path).log)?.[1] ?? null;
}

/** xl and libvirt also keep the logs of a guest's device model and of its builder under the guest's name. */
export function domainNameOfLog(path: string): string | null {
  const named = /(?:(?:^|[/:])(?:qemu-dm|xl)-|(?:^|\/)libxl\/(?!libxl-driver\.))([^/]+?)\.log(?:[.-]\d+)?$/;
  return guestOfLog(path) ?? named.exec(rotationOf(path).log)?.[1] ?? null;
}
