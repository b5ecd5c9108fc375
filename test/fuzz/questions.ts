/** Asks a log everything that a command can. */
import { isLeft } from 'fp-ts/lib/Either.js';
import { expect } from 'vitest';
import { attempt } from '../../domain/problem.js';
import { fromJson } from '../../events/json.js';
import { describeEvent, toJunit, toSarif, type Ledger, type Result } from '../../index.js';
import type { Dice } from '../model/dice.js';
import { answerOf } from './campaign.js';

/** Iterables fail only when they are read. */
const allOf = <A>(result: Result<Iterable<A>>): A[] => answerOf(attempt(() => [...(answerOf(result) ?? [])])) ?? [];

export function askEverything(ledger: Ledger, dice: Dice): void {
  const events = allOf(ledger.events());
  events.forEach((event) => describeEvent(event));
  const check = answerOf(ledger.check());
  if (check !== null) [toJunit(check), toSarif(check, 'log')].forEach((report) => expect(report).not.toBe(''));
  const at = dice.below(events.length + 1);
  answerOf(ledger.memory({ from: at }));
  const state = answerOf(ledger.state());
  const [grant, node] = [dice.pick(state?.grants ?? []), dice.pick(answerOf(ledger.xenstore()) ?? [])];
  const domain = dice.pick(state?.domains ?? [])?.id ?? 1;
  const subjects = [
    `domain ${domain}`,
    `frame ${grant?.mfn ?? dice.below(256)}`,
    `grant ${grant?.granter ?? 1}:${grant?.ref ?? 8}`,
    `path ${node?.path ?? '/'}`,
  ];
  for (const subject of subjects) {
    answerOf(ledger.why(subject));
    allOf(ledger.history(subject));
  }
  answerOf(ledger.pseudoFrame(domain, dice.below(16), { at }));
  answerOf(ledger.diff(at, 'end'));
  answerOf(ledger.info());
  allOf(ledger.perfettoLines());
  allOf(ledger.jsonLines({ from: at }));
}

/** Whatever an importer lets in must fit the schema, or the log's export could not be imported. */
export function expectValidEvents(lines: Iterable<string>): void {
  expect([...lines].map((line) => fromJson(JSON.parse(line))).filter(isLeft)).toEqual([]);
}
