/** Tries a pattern on a name. */
import { RE2JS } from "re2js";
import type { Pattern, Term } from "../formats/pattern.ts";
import { backtrack } from "./backtrack.ts";

const ANCHORS = { start: "^", end: "$", boundary: "\\b", no_boundary: "\\B" };

function re2Source(term: Term): string {
  switch (term.kind) {
    case "set":
      return term.chars === "" ? "\\n" : `[${term.chars.replace(/[^a-z0-9]/g, "\\$&")}]`;
    case "sequence":
      return term.terms.map(re2Source).join("");
    case "choice":
      return `(?:${term.terms.map(re2Source).join("|")})`;
    case "repeat":
      return `(?:${re2Source(term.term)}){${term.min},${term.max === Infinity ? "" : term.max}}${term.lazy ? "?" : ""}`;
    case "capture":
      return `(${re2Source(term.term)})`;
    case "look":
    case "atomic":
    case "backreference":
      throw new TypeError(`RE2 cannot run a ${term.kind}`);
    default:
      return ANCHORS[term.kind];
  }
}

export class Matcher {
  readonly #pattern: Pattern;
  /** Compiled on first use, since the index keeps most patterns from ever running. */
  #engine: RE2JS | "backtrack" | undefined;

  constructor(pattern: Pattern) {
    this.#pattern = pattern;
  }

  #compile(): RE2JS | "backtrack" {
    try {
      return this.#pattern.linear ? RE2JS.compile(re2Source(this.#pattern.term)) : "backtrack";
    } catch {
      // RE2 refuses counts that multiply past 1,000.
      return "backtrack";
    }
  }

  get isLinear(): boolean {
    return (this.#engine ??= this.#compile()) !== "backtrack";
  }

  test(name: string): boolean {
    const engine = this.#engine ??= this.#compile();
    return engine === "backtrack" ? backtrack(this.#pattern, name) !== undefined : engine.test(name);
  }

  /** The start and end of each capture in a name that matches. */
  spans(name: string): readonly number[] {
    const engine = this.#engine ??= this.#compile();
    if (engine === "backtrack") return backtrack(this.#pattern, name) ?? [];
    const found = engine.matcher(name);
    return found.find()
      ? Array.from({ length: engine.groupCount() + 1 }, (_, i) => [found.start(i), found.end(i)]).flat()
      : [];
  }
}
