/** Makes a random scenario from a seed, out of the functions of ../xen/scenarios/common.sh. */
import { createHash } from 'node:crypto';

const ROUNDS = 8;
const ROUNDS_A_MOMENT = 4;
const MAX_BARE_GUESTS = 4;
const LINUX_MIB = [168, 176, 184];
/** The toolstack uses the references below this one. */
const FIRST_REF = 8;
const GNTMAP_HOST_MAP = 2;

/** A round has one action for a guest at most, so a bare guest's 512 pages and 32 slots last for all of them. */
const MAX_BALLOON_PAGES = 48;
const MAX_SHARED_PAGES = 3;

const LINUX_TYPES = ['hvm', 'pvh', 'pv'] as const;
type GuestType = (typeof LINUX_TYPES)[number];

interface Guest {
  readonly name: string;
  readonly type: GuestType;
  readonly isLinux: boolean;
  /** Whether an xl process keeps running to reboot it. Only guests without one may crash. */
  readonly isMonitored: boolean;
  hasCrashed: boolean;
  isPlugged: boolean;
  mib: number;
  holes: number;
  nextRef: number;
  nextSlot: number;
}

interface Loan {
  /** Null is dom0. */
  readonly borrower: Guest | null;
  readonly ending: string;
}

const NEWLY_BOOTED = { hasCrashed: false, isPlugged: false, mib: 0, holes: 0, nextRef: FIRST_REF, nextSlot: 0 };

/** The state of the host after the lines that were generated so far. */
class Model {
  guests: Guest[] = [];
  loans: Loan[] = [];
  /** The guests that no action of this round has taken yet. */
  idle: Guest[] = [];
  /** The loans that began before this round. A newer one may not exist yet when another action of the round runs. */
  earlierLoans: Loan[] = [];
  private draws = 0;
  private names = 0;

  constructor(private readonly seed: number) {}

  below(limit: number): number {
    return createHash('sha256').update(`${this.seed} ${this.draws++}`).digest().readUInt32LE() % limit;
  }

  pick<A>(choices: readonly A[]): A | undefined {
    return choices[this.below(choices.length)];
  }

  name(prefix: string): string {
    return `${prefix}${++this.names}`;
  }

  add(prefix: string, traits: Pick<Guest, 'type' | 'isLinux' | 'isMonitored'>): Guest {
    const guest = { name: this.name(prefix), ...traits, ...NEWLY_BOOTED };
    this.guests.push(guest);
    return guest;
  }

  /** Picks an idle guest that passes `fits`, and makes it busy for this round. */
  take(fits: (guest: Guest) => boolean): Guest | undefined {
    const guest = this.pick(this.idle.filter(fits));
    this.idle = this.idle.filter((other) => other !== guest);
    return guest;
  }

  forgetLoansTo(guest: Guest): void {
    this.loans = this.loans.filter(({ borrower }) => borrower !== guest);
  }
}

/** Returns a line of shell and updates the model. Returns null if no idle guest is suitable. */
type Action = (model: Model) => string | null;

const isRunning = (guest: Guest): boolean => !guest.hasCrashed;
const isBare = (guest: Guest): boolean => isRunning(guest) && !guest.isLinux;
const idOf = (guest: Guest | null): string => (guest === null ? '0' : `$(id_of ${guest.name})`);

const create: Action = (model) => {
  if (model.guests.filter(({ isLinux }) => !isLinux).length >= MAX_BARE_GUESTS) return null;
  const { name, isMonitored } = model.add('bare', { type: 'pv', isLinux: false, isMonitored: model.below(2) === 0 });
  return isMonitored ? `bare ${name}` : `bare ${name} -e`;
};

function createLinux(model: Model, type: GuestType, isOnDemand: boolean): string {
  const { name } = model.add(type, { type, isLinux: true, isMonitored: false });
  const kernel = type === 'hvm' ? 'KERNEL=/guest/bzImage ' : '';
  // If Xen emulates the TSC, a translated guest on a busy host can spend all its time on timer ticks.
  const clock = type === 'pv' ? '' : ' tsc_mode=\\"native\\"';
  return `${kernel}linux ${name} ${type} ${isOnDemand ? '208 256' : '192 192'}${clock}`;
}

const balloon: Action = (model) => {
  const guest = model.take(isRunning);
  if (guest === undefined) return null;
  if (guest.isLinux) {
    guest.mib = model.pick(LINUX_MIB.filter((mib) => mib !== guest.mib))!;
    return `balloon ${guest.name} ${guest.mib}`;
  }
  const down = 1 + model.below(MAX_BALLOON_PAGES);
  const up = 1 + model.below(guest.holes + down);
  guest.holes += down - up;
  const last = model.below(2) === 0 ? `; step ${guest.name} 'exchange ${model.below(4)}'` : '';
  return `step ${guest.name} 'balloon-down ${down}'; step ${guest.name} 'balloon-up ${up}'${last}`;
};

/** Leaves the references in `answer`. */
function offer(lender: Guest, borrower: Guest | null, count: number, tag: string): string {
  if (lender.isLinux) return `ask ${lender.name} "hold ${tag} share ${idOf(borrower)} ${count}"`;
  const refs = Array.from({ length: count }, () => lender.nextRef++);
  return `step ${lender.name} "share ${idOf(borrower)} ${refs[0]} ${count}"; answer="${refs.join(' ')}"`;
}

function borrow(lender: Guest, borrower: Guest | null, count: number, tag: string): [string, string] {
  const hold = `hold ${tag} map ${idOf(lender)} $answer`;
  if (borrower === null) return [hold, `release ${tag}`];
  const { name, nextSlot } = borrower;
  if (borrower.isLinux) return [`ask ${name} "${hold}"`, `ask ${name} "release ${tag}"`];
  borrower.nextSlot += count;
  return [
    `step ${name} "map ${idOf(lender)} \${answer%% *} ${count} ${GNTMAP_HOST_MAP} ${nextSlot}"`,
    `step ${name} "unmap ${nextSlot} ${count} ${GNTMAP_HOST_MAP}"`,
  ];
}

const share: Action = (model) => {
  const lender = model.take(isRunning);
  if (lender === undefined) return null;
  const borrower = model.below(3) === 0 ? null : (model.take(isRunning) ?? null);
  // A bare guest maps consecutive references, which Linux does not promise.
  const count = lender.isLinux && borrower?.isLinux === false ? 1 : 1 + model.below(MAX_SHARED_PAGES);
  const tag = model.name('loan');
  const [beginning, ending] = borrow(lender, borrower, count, tag);
  model.loans.push({ borrower, ending });
  return `${offer(lender, borrower, count, tag)}; ${beginning}`;
};

const unshare: Action = (model) => {
  const earlier = model.loans.filter((loan) => model.earlierLoans.includes(loan));
  const loan = model.pick(earlier.filter(({ borrower }) => borrower === null || model.idle.includes(borrower)));
  if (loan === undefined) return null;
  model.take((guest) => guest === loan.borrower);
  model.loans = model.loans.filter((other) => other !== loan);
  return loan.ending;
};

const transfer: Action = (model) => {
  if (model.idle.filter(isBare).length < 2) return null;
  const [giver, taker] = [model.take(isBare)!, model.take(isBare)!];
  const ref = taker.nextRef++;
  return `step ${taker.name} "accept ${idOf(giver)} ${ref}"; step ${giver.name} "give ${idOf(taker)} ${ref}"`;
};

const hotPlug: Action = (model) => {
  const guest = model.take(({ isLinux }) => isLinux);
  if (guest === undefined) return null;
  guest.isPlugged = !guest.isPlugged;
  return `${guest.isPlugged ? 'plug' : 'unplug'} ${guest.name}`;
};

const shutDown: Action = (model) => {
  const guest = model.take(isBare);
  if (guest === undefined) return null;
  model.forgetLoansTo(guest);
  Object.assign(guest, NEWLY_BOOTED, { hasCrashed: !guest.isMonitored });
  return `${guest.isMonitored ? 'reboot_bare' : 'crash_bare'} ${guest.name}`;
};

/** A bare guest cannot suspend, and a guest's mappings of grants would not survive. Only a translated guest can migrate. */
const move =
  (how: 'save_and_restore' | 'migrate'): Action =>
  (model) => {
    const borrows = (guest: Guest): boolean => model.loans.some(({ borrower }) => borrower === guest);
    const guest = model.take((each) => each.isLinux && !borrows(each) && (how !== 'migrate' || each.type !== 'pv'));
    return guest === undefined ? null : `${how} ${guest.name}`;
  };

const MOVES = [move('save_and_restore'), move('migrate')];

function remove(model: Model, guest: Guest): string {
  model.forgetLoansTo(guest);
  model.guests = model.guests.filter((other) => other !== guest);
  return `xl destroy ${guest.name}`;
}

/** A Linux guest takes long to boot, and so stays until the clean-up. */
const destroy: Action = (model) => {
  const guest = model.take(({ isLinux }) => !isLinux);
  return guest === undefined ? null : remove(model, guest);
};

const ACTIONS = [
  create,
  balloon,
  balloon,
  share,
  share,
  share,
  unshare,
  transfer,
  hotPlug,
  hotPlug,
  shutDown,
  destroy,
  ...MOVES,
];

/** Ends a guest or a loan, in any order, so that some guests are destroyed while their pages are mapped. */
const cleanUp: Action = (model) => {
  const guest = model.below(3) > 0 ? model.take(() => true) : undefined;
  return guest === undefined ? unshare(model) : remove(model, guest);
};

function together(lines: readonly string[]): string {
  if (lines.length === 1) return lines[0]!;
  return ['together', ...lines.map((line) => `'${line.replaceAll("'", '"')}'`)].join(' \\\n  ');
}

/** One to three actions that run at once. One of `actions` must be possible. */
function round(model: Model, actions: readonly Action[]): string {
  model.idle = [...model.guests];
  model.earlierLoans = [...model.loans];
  const lines: string[] = [];
  for (let tries = 1 + model.below(3); tries > 0 || lines.length === 0; tries--) {
    const line = model.pick(actions)!(model);
    if (line !== null) lines.push(line);
  }
  return together(lines);
}

export interface Scenario {
  readonly cpus: number;
  readonly xenstored: 'c' | 'ocaml';
  readonly memoryMib: number;
  readonly linux: GuestType | null;
  readonly moments: number;
  readonly script: string;
}

/** Every third seed has a Linux guest, in turn PVH, PV and HVM. Two translated guests in three are populated on demand. */
export function scenarioOf(seed: number): Scenario {
  const model = new Model(seed);
  const cpus = model.below(5) === 0 ? 1 : 2;
  const xenstored = model.below(4) === 0 ? 'c' : 'ocaml';
  const memoryMib = model.below(3) === 0 ? 5120 : 2048;
  const linux = seed % 3 === 0 ? LINUX_TYPES[(seed / 3) % LINUX_TYPES.length]! : null;
  const first = [create(model)!, create(model)!];
  if (linux !== null) first.push(createLinux(model, linux, linux !== 'pv' && model.below(3) > 0));
  const lines = [`# Soak seed ${seed}`, 'set -eu', '. /files/common.sh', together(first)];
  if (linux !== null) {
    model.idle = [...model.guests];
    lines.push(hotPlug(model)!, round(model, MOVES));
  }
  for (let number = 1; number <= ROUNDS; number++) {
    lines.push(round(model, ACTIONS));
    if (number % ROUNDS_A_MOMENT === 0) lines.push(`moment round${number}`);
  }
  while (model.guests.length + model.loans.length > 0) lines.push(round(model, [cleanUp]));
  lines.push('moment end');
  return { cpus, xenstored, memoryMib, linux, moments: ROUNDS / ROUNDS_A_MOMENT + 1, script: `${lines.join('\n')}\n` };
}
