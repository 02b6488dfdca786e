/** `order: rotate` and `order: random`. */
import type { WireRecord } from "../dns/records/record.ts";
import { type Answer, makeAnswer } from "../dns/wire/reply.ts";
import type { CompiledRule } from "./compiled_rule.ts";
import type { RuleSet } from "./rule_set.ts";

function shuffled(records: WireRecord[], random: () => number): WireRecord[] {
  for (let i = records.length - 1; i > 0; i--) {
    const other = Math.floor(random() * (i + 1));
    [records[i], records[other]] = [records[other], records[i]];
  }
  return records;
}

/** Records change places only with those of the same name and type, so an alias stays ahead of its target. */
export function reordered(answer: Answer, rule: CompiledRule, type: number, rules: RuleSet): Answer {
  const keyOf = ({ name, type }: WireRecord): string => `${type} ${name.toLowerCase()}`;
  // Each type has its own turns, or a client that asks for A and AAAA would skip every other address.
  const turn = rules.takeTurn(rule, type);
  const sets = new Map<string, WireRecord[]>();
  for (const record of answer.answer) sets.set(keyOf(record), [...sets.get(keyOf(record)) ?? [], record]);
  for (const set of sets.values()) {
    if (rule.extras?.order === "random") shuffled(set, rules.random);
    else set.push(...set.splice(0, turn % set.length));
  }
  return makeAnswer({ ...answer, answer: answer.answer.map((record) => sets.get(keyOf(record))!.shift()!) });
}
