/** Rules that stand together, with their index. A reload or a reset keeps each layer whose definitions are the same. */
import { parentOf } from "../../dns/name.ts";
import type { Query } from "../../dns/wire/query.ts";
import type { RuleDefinition } from "../../model/definitions.ts";
import { CompiledRule } from "../compiled_rule.ts";
import { type Filter, RuleIndex } from "./rule_index.ts";

export class Layer {
  readonly index: RuleIndex = new RuleIndex();
  #rules: readonly CompiledRule[] = [];
  #zoned: readonly CompiledRule[] = [];
  /** The ancestors of the names that its rules answer, each with the first such rule. */
  #parents: Map<string, CompiledRule> | undefined;

  constructor(rules: readonly CompiledRule[] = []) {
    this.prepend(rules);
  }

  get rules(): readonly CompiledRule[] {
    return this.#rules;
  }

  /** The rules that serve a zone. */
  get zoned(): readonly CompiledRule[] {
    return this.#zoned;
  }

  prepend(rules: readonly CompiledRule[]): void {
    for (const rule of this.#rules.length === 0 ? rules : rules.toReversed()) this.index.add(rule);
    this.#rules = rules.concat(this.#rules);
    this.#zoned = rules.filter(({ action }) => action?.kind === "zone").concat(this.#zoned);
    this.#parents = undefined;
  }

  /** The first rule that answers a name below this one. */
  firstBelow(name: string): CompiledRule | undefined {
    return (this.#parents ??= this.#findParents()).get(name);
  }

  #findParents(): Map<string, CompiledRule> {
    const parents = new Map<string, CompiledRule>();
    for (const rule of this.#rules) {
      const { match } = rule.definition;
      if (match.kind === "pattern" || !rule.makesNamesExist) continue;
      let name = match.kind === "wildcard" ? match.name : parentOf(match.name);
      for (; !parents.has(name); name = parentOf(name)) parents.set(name, rule);
    }
    return parents;
  }
}

/** A file with this many rules gets a layer of its own. Smaller ones share, since each layer costs a query a look-up. */
const LARGE_FILE = 1000;

/** Where each layer starts, and then where the last ends. */
function boundsOf(definitions: readonly RuleDefinition[]): number[] {
  const bounds = new Set([0]);
  for (let start = 0, end = 1; end <= definitions.length; end++) {
    if (definitions[end]?.file === definitions[start].file) continue;
    if (end - start >= LARGE_FILE) bounds.add(start).add(end);
    start = end;
  }
  return [...bounds.add(definitions.length)];
}

/** The new layers' rules are numbered by their place in the list. */
export function layersOf(definitions: readonly RuleDefinition[], known: readonly Layer[]): Layer[] {
  const [bounds, unused] = [boundsOf(definitions), [...known]];
  return bounds.slice(1).map((end, i) => {
    const start = bounds[i];
    const same = unused.findIndex(({ rules }) =>
      rules.length === end - start && rules.every(({ definition }, at) => definition === definitions[start + at])
    );
    if (same >= 0) return unused.splice(same, 1)[0];
    return new Layer(
      definitions.slice(start, end).map((rule, at) => new CompiledRule(rule, start + at + 1, start + at)),
    );
  });
}

export type Index = Pick<RuleIndex, "first" | "readsSubnetOf">;

/** One index for layers that are tried in turn. */
export function indexOver(layers: readonly Layer[]): Index {
  const indexes = layers.filter(({ rules }) => rules.length > 0).map(({ index }) => index);
  if (indexes.length === 1) return indexes[0];
  return {
    first(name: string, filter: Filter, after?: number): CompiledRule | undefined {
      for (const index of indexes) {
        const rule = index.first(name, filter, after);
        if (rule !== undefined) return rule;
      }
      return undefined;
    },
    readsSubnetOf: (query: Query) => query.subnetAt !== 0 && indexes.some((index) => index.readsSubnetOf(query)),
  };
}
