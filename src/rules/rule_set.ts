/** The rules in service, with their counts and zones. */
import { parentOf } from "../dns/name.ts";
import type { TsigSecret } from "../dns/tsig.ts";
import { type Definitions, type RuleDefinition, withTtl } from "../model/definitions.ts";
import { type Client, CompiledRule } from "./compiled_rule.ts";
import { KeptReplies } from "./kept_replies.ts";
import { RuleIndex } from "./matching/rule_index.ts";
import { Zone, type ZoneHost } from "./zone/zone.ts";

export interface RuleSetOptions extends ZoneHost {
  /** Wins over the registry's own. */
  readonly seed?: number;
}

/** Mulberry32. */
function seededRandom(state: number): () => number {
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

export class RuleSet {
  readonly definitions: Definitions;
  readonly random: () => number;
  index: RuleIndex = new RuleIndex();
  /** Emptied whenever the rules change. */
  kept: KeptReplies = new KeptReplies();
  readonly #options: RuleSetOptions;
  #rules: CompiledRule[] = [];
  #lastId = 0;
  #lowestOrder = 0;
  /** The ancestors of the names that rules answer, each with the order of the first such rule. */
  #parents: Map<string, number> | undefined;

  /**
   * With `previous`, zones keep their keys and their serials go on. `keep` is for a reload: added rules
   * stay, and so do the updates to a zone whose file is the same.
   */
  constructor(definitions: Definitions, options: RuleSetOptions, previous?: RuleSet, keep = false) {
    this.definitions = definitions;
    this.#options = options;
    const seed = options.seed ?? definitions.seed;
    this.random = seed === undefined ? Math.random : seededRandom(seed);
    const before = previous ? previous.#rules : [];
    const added = keep ? before.filter(({ order }) => order < 0) : [];
    const taken = new Set(added.map(({ id }) => id));
    const zones = before.flatMap(({ zone, order }) => zone && order >= 0 ? zone : []);
    this.#rules = added;
    for (const [order, definition] of definitions.rules.entries()) {
      do this.#lastId++; while (taken.has(this.#lastId));
      this.#rules.push(new CompiledRule(definition, this.#lastId, order, this.#zoneFor(definition, zones, keep)));
    }
    if (previous && keep) {
      [this.#lastId, this.#lowestOrder] = [Math.max(this.#lastId, previous.#lastId), previous.#lowestOrder];
    }
    for (const rule of this.#rules) this.index.add(rule);
  }

  /** Takes the zone's predecessor, if it has one, out of `earlier`. */
  #zoneFor({ action }: RuleDefinition, earlier: Zone[] = [], keepUpdates = false): Zone | undefined {
    if (action?.kind !== "zone") return undefined;
    const at = earlier.findIndex(({ origin }) => origin === action.origin);
    return at < 0 ? new Zone(action, this.#options) : earlier.splice(at, 1)[0].successor(action, keepUpdates);
  }

  /** From first to last. */
  get rules(): readonly CompiledRule[] {
    return this.#rules;
  }

  key(name: string): TsigSecret | undefined {
    return this.definitions.keys.find((key) => key.name === name);
  }

  /** Resolves when signed zones have their keys. Rejects with a `DefinitionError` for a bad key. */
  async ready(): Promise<void> {
    await Promise.all(this.#rules.flatMap(({ zone }) => zone?.ready() ?? []));
  }

  /** Puts rules ahead of all others, in the order given. If a zone's key is bad, none is added. */
  async prepend(definitions: readonly RuleDefinition[]): Promise<CompiledRule[]> {
    const zones = definitions.map((definition) => this.#zoneFor(definition));
    if (zones.some(Boolean)) await Promise.all(zones.map((zone) => zone?.ready()));
    this.#lowestOrder -= definitions.length;
    const rules = withTtl(definitions, this.definitions.ttl).map((definition, i) =>
      new CompiledRule(definition, ++this.#lastId, this.#lowestOrder + i, zones[i])
    );
    this.#rules = rules.concat(this.#rules);
    for (let i = rules.length - 1; i >= 0; i--) this.index.add(rules[i]);
    this.#forget();
    return rules;
  }

  remove(id: number): boolean {
    const remaining = this.#rules.filter((rule) => rule.id !== id);
    if (remaining.length === this.#rules.length) return false;
    this.#rules = remaining;
    this.index = new RuleIndex();
    for (const rule of remaining) this.index.add(rule);
    this.#forget();
    return true;
  }

  #forget(): void {
    this.#parents = undefined;
    this.kept = new KeptReplies();
  }

  /** Whether a rule above `order` answers the name under some type, or answers a name below it. */
  exists(name: string, client: Client, order = Infinity): boolean {
    return ((this.#parents ??= this.#findParents()).get(name) ?? Infinity) < order ||
      this.index.first(
          name,
          (rule) => rule.order < order && !rule.zone && rule.makesNamesExist && rule.admits(client, name),
        ) !== undefined;
  }

  #findParents(): Map<string, number> {
    const parents = new Map<string, number>();
    for (const rule of this.#rules) {
      const { match } = rule.definition;
      if (match.kind === "pattern" || !rule.makesNamesExist) continue;
      let name = match.kind === "wildcard" ? match.name : parentOf(match.name);
      for (; !parents.has(name); name = parentOf(name)) parents.set(name, rule.order);
    }
    return parents;
  }
}
