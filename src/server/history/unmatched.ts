/** The distinct questions that no rule matched. */
import { TYPE } from "../../dns/protocol.ts";
import type { Asked } from "../../rules/matching/near_miss.ts";
import type { Scope } from "../../rules/matching/scope.ts";

/** The oldest make room, so that one test's stray queries cannot hide a later test's. */
const MAX_UNMATCHED = 10_000;
/** Only the latest are needed, since the two questions of a look-up come together. */
const MAX_MATCHED = 10_000;

const OTHER_FAMILY: Readonly<Record<number, number>> = { [TYPE.A]: TYPE.AAAA, [TYPE.AAAA]: TYPE.A };

/** A look-up asks for both families, so if a rule matched one of them, the other does not count. */
export class Unmatched {
  #questions = new Map<string, Asked>();
  readonly #matched = new Set<string>();

  within(scope: Scope | undefined): Asked[] {
    return [...this.#questions.values()].filter(({ name }) => scope?.hasName(name) ?? true);
  }

  add(asked: Asked): void {
    if (this.#matched.has(`${OTHER_FAMILY[asked.type]} ${asked.name}`)) return;
    this.#questions.set(`${asked.type} ${asked.name}`, asked);
    // Half go at once, because to find the first key of a Map takes longer with each one deleted before it.
    if (this.#questions.size > MAX_UNMATCHED) this.#questions = new Map([...this.#questions].slice(MAX_UNMATCHED / 2));
  }

  noteMatch(name: string, type: number): void {
    if (OTHER_FAMILY[type] === undefined) return;
    if (this.#matched.size >= MAX_MATCHED) this.#matched.clear();
    this.#matched.add(`${type} ${name}`);
    this.#questions.delete(`${OTHER_FAMILY[type]} ${name}`);
  }

  clear(scope?: Scope): void {
    for (const keys of [this.#questions, this.#matched]) {
      for (const key of keys.keys()) if (scope?.hasName(key.slice(key.indexOf(" ") + 1)) ?? true) keys.delete(key);
    }
  }
}
