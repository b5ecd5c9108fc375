/** The names of error numbers and grant statuses. Programs print them with either sign. */
import { GRANT_STATUSES } from './grants.js';

/** The numbers that Xen and Linux share, in runs that begin at these numbers. */
const ERRNO_RUNS: Readonly<Record<number, string>> = {
  1: 'EPERM ENOENT ESRCH EINTR EIO ENXIO E2BIG ENOEXEC EBADF ECHILD EAGAIN ENOMEM EACCES EFAULT ENOTBLK EBUSY EEXIST',
  18: 'EXDEV ENODEV ENOTDIR EISDIR EINVAL ENFILE EMFILE ENOTTY ETXTBSY EFBIG ENOSPC ESPIPE EROFS EMLINK EPIPE EDOM',
  34: 'ERANGE EDEADLK ENAMETOOLONG ENOLCK ENOSYS ENOTEMPTY ELOOP',
  56: 'EBADRQC',
  61: 'ENODATA ETIME',
  71: 'EPROTO EMULTIHOP EDOTDOT EBADMSG EOVERFLOW',
  84: 'EILSEQ ERESTART ESTRPIPE EUSERS ENOTSOCK EDESTADDRREQ EMSGSIZE',
  95: 'EOPNOTSUPP EPFNOSUPPORT EAFNOSUPPORT EADDRINUSE EADDRNOTAVAIL ENETDOWN ENETUNREACH ENETRESET ECONNABORTED',
  104: 'ECONNRESET ENOBUFS EISCONN ENOTCONN ESHUTDOWN ETOOMANYREFS ETIMEDOUT ECONNREFUSED EHOSTDOWN EHOSTUNREACH',
  114: 'EALREADY EINPROGRESS ESTALE',
  122: 'EDQUOT',
  125: 'ECANCELED',
  131: 'ENOTRECOVERABLE',
};

const ERRNO_NAMES = new Map(
  Object.entries(ERRNO_RUNS).flatMap(([first, names]) =>
    names.split(' ').map((name, index) => [Number(first) + index, name] as const),
  ),
);

export const errnoName = (number: number): string | null => ERRNO_NAMES.get(Math.abs(number)) ?? null;

/** The positive number of a name such as `ENOMEM`. */
export function errnoNumber(name: string): number | null {
  for (const [number, known] of ERRNO_NAMES) if (known === name) return number;
  return null;
}

const negative = (number: number): string => String(-Math.abs(number));

/** "ENOMEM (-12)", or "error -999" for a number that has no name. */
export function describeErrno(number: number): string {
  const name = errnoName(number);
  return name === null ? `error ${negative(number)}` : `${name} (${negative(number)})`;
}

/** "GNTST_bad_page (-9)", or "status -99" for a number that has no name. */
export function describeGrantStatus(number: number): string {
  const name = GRANT_STATUSES[Math.abs(number)];
  return name === undefined ? `status ${negative(number)}` : `GNTST_${name} (${negative(number)})`;
}
