/** xenconsoled keeps each guest's console in a file named after the guest. Null for any other file. */
export function guestOfLog(path: string): string | null {
  return /(?:^|[/:])guest-([^/]+?)\.log(?:[.-]\d+)?(?:\.gz)?$/.exec(path)?.[1] ?? null;
}
