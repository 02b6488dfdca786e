/** `order: rotate` and `order: random`. */
import type { WireRecord } from "../dns/records/record.ts";
import { type Answer, makeAnswer } from "../dns/wire/reply.ts";
import type { CompiledRule } from "./compiled_rule.ts";

function shuffled(records: WireRecord[], random: () => number): WireRecord[] {
  for (let i = records.length - 1; i > 0; i--) {
    const other = Math.floor(random() * (i + 1));
    [records[i], records[other]] = [records[other], records[i]];
  }
  return records;
}

/** Records change places only with those of the same name and type, so an alias stays ahead of its target. */
export function reordered(answer: Answer, rule: CompiledRule, type: number, random: () => number): Answer {
  const keyOf = ({ name, type }: WireRecord): string => `${type} ${name.toLowerCase()}`;
  // Each type has its own turns, or a client that asks for A and AAAA would skip every other address.
  const turn = (rule.turns ??= new Map()).get(type) ?? 0;
  rule.turns.set(type, turn + 1);
  const sets = new Map<string, WireRecord[]>();
  for (const record of answer.answer) sets.set(keyOf(record), [...sets.get(keyOf(record)) ?? [], record]);
  for (const set of sets.values()) {
    if (rule.extras?.order === "random") shuffled(set, random);
    else set.push(...set.splice(0, turn % set.length));
  }
  return makeAnswer({ ...answer, answer: answer.answer.map((record) => sets.get(keyOf(record))!.shift()!) });
}
