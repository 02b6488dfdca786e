/** The distinct questions that no rule matched. */
import { TYPE } from "../../dns/protocol.ts";
import type { Asked } from "../../rules/matching/near_miss.ts";

/** Enough to show what went wrong in a test. */
const MAX_UNMATCHED = 100;
/** Only the latest are needed, since the two questions of a look-up come together. */
const MAX_MATCHED = 10_000;

const OTHER_FAMILY: Readonly<Record<number, number>> = { [TYPE.A]: TYPE.AAAA, [TYPE.AAAA]: TYPE.A };

/** A look-up asks for both families, so if a rule matched one of them, the other does not count. */
export class Unmatched {
  readonly #questions = new Map<string, Asked>();
  readonly #matched = new Set<string>();

  values(): Iterable<Asked> {
    return this.#questions.values();
  }

  add(asked: Asked): void {
    if (this.#questions.size >= MAX_UNMATCHED || this.#matched.has(`${OTHER_FAMILY[asked.type]} ${asked.name}`)) return;
    this.#questions.set(`${asked.type} ${asked.name}`, asked);
  }

  noteMatch(name: string, type: number): void {
    if (OTHER_FAMILY[type] === undefined) return;
    if (this.#matched.size >= MAX_MATCHED) this.#matched.clear();
    this.#matched.add(`${type} ${name}`);
    this.#questions.delete(`${OTHER_FAMILY[type]} ${name}`);
  }

  clear(): void {
    this.#questions.clear();
    this.#matched.clear();
  }
}
