/** Finds the first rule for a name without a scan. It never changes which rule that is. */
import type { Query } from "../../dns/wire/query.ts";
import { literalsOf, type Pattern } from "../../model/pattern.ts";
import type { CompiledRule } from "../compiled_rule.ts";
import { LiteralTrie } from "./literal_trie.ts";

/** Most names have one rule, and holding it bare saves memory and a cache miss. */
type Bucket = CompiledRule | CompiledRule[];

/** The suffixes of one length. Their first characters rule out most names without a look-up. */
interface SuffixGroup {
  readonly length: number;
  readonly firsts: Uint8Array;
  readonly buckets: Map<string, Bucket>;
}

export type Filter = (rule: CompiledRule) => boolean;

function insert(buckets: Map<string, Bucket>, key: string, rule: CompiledRule): void {
  const bucket = buckets.get(key);
  if (bucket === undefined) buckets.set(key, rule);
  else if (Array.isArray(bucket)) addInOrder(bucket, rule);
  else buckets.set(key, addInOrder([bucket], rule));
}

function addInOrder(rules: CompiledRule[], rule: CompiledRule): CompiledRule[] {
  if (rules.length > 0 && rule.order < rules[0].order) rules.unshift(rule);
  else rules.push(rule);
  return rules;
}

function takes(rule: CompiledRule, name: string, after: number, filter: Filter): boolean {
  return rule.order > after && filter(rule) && (rule.matcher === undefined || rule.matcher.test(name));
}

function firstOfOne(bucket: Bucket, name: string, after: number, filter: Filter): CompiledRule | undefined {
  if (!Array.isArray(bucket)) return takes(bucket, name, after, filter) ? bucket : undefined;
  for (const rule of bucket) if (takes(rule, name, after, filter)) return rule;
  return undefined;
}

/** Walks several buckets in rule order, so that no pattern runs that a scan would not have reached. */
function firstOfMany(buckets: Bucket[], name: string, after: number, filter: Filter): CompiledRule | undefined {
  const lists = buckets.map((bucket) => Array.isArray(bucket) ? bucket : [bucket]);
  const cursors = lists.map(() => 0);
  for (;;) {
    let from = -1;
    for (let i = 0; i < lists.length; i++) {
      if (cursors[i] < lists[i].length && (from < 0 || lists[i][cursors[i]].order < lists[from][cursors[from]].order)) {
        from = i;
      }
    }
    if (from < 0) return undefined;
    const rule = lists[from][cursors[from]++];
    if (takes(rule, name, after, filter)) return rule;
  }
}

export class RuleIndex {
  readonly #exact = new Map<string, Bucket>();
  /** Wildcards, zones and anchored patterns, by the text that a name must end with. */
  readonly #suffixes: SuffixGroup[] = [];
  readonly #anyName: CompiledRule[] = [];
  /** Patterns whose suffix an earlier rule has, by some text that a name must hold. */
  #literals: LiteralTrie<CompiledRule[]> | undefined;
  #hasSubnets = false;

  /** Once any rule has `client_subnet`, every query's option is read and sent back (RFC 7871 section 7.2.1). */
  readsSubnetOf(query: Query): boolean {
    return query.subnetAt !== 0 && this.#hasSubnets;
  }

  /** The rule must come before, or after, all that are there. */
  add(rule: CompiledRule): void {
    const { match } = rule.definition;
    if (rule.extras?.subnets) this.#hasSubnets = true;
    if (match.kind === "exact" || (match.kind === "zone" && match.name !== "")) insert(this.#exact, match.name, rule);
    if (match.kind === "exact") return;
    const suffix = match.kind === "pattern" ? match.pattern.suffix : match.name && `.${match.name}`;
    if (match.kind === "pattern" && this.#isTaken(suffix) && this.#addByLiteral(rule, match.pattern)) return;
    if (suffix === "") {
      addInOrder(this.#anyName, rule);
      return;
    }
    let group = this.#suffixes.find(({ length }) => length === suffix.length);
    if (!group) this.#suffixes.push(group = { length: suffix.length, firsts: new Uint8Array(128), buckets: new Map() });
    group.firsts[suffix.charCodeAt(0)] = 1;
    insert(group.buckets, suffix, rule);
  }

  #isTaken(suffix: string): boolean {
    return suffix === "" ? this.#anyName.length > 0 : this.#suffixes.some(({ buckets }) => buckets.has(suffix));
  }

  /** Takes the text that the fewest patterns have taken so far, and of those the longest. False if it has none. */
  #addByLiteral(rule: CompiledRule, pattern: Pattern): boolean {
    const count = (text: string): number => this.#literals?.get(text)?.length ?? 0;
    const [text] = literalsOf(pattern).sort((a, b) => count(a) - count(b) || b.length - a.length);
    if (text === undefined) return false;
    this.#literals ??= new LiteralTrie();
    this.#literals.set(text, addInOrder(this.#literals.get(text) ?? [], rule));
    return true;
  }

  /** The first rule with an order above `after` that matches the name and passes the filter. */
  first(name: string, filter: Filter, after = -Infinity): CompiledRule | undefined {
    let only = this.#exact.size > 0 ? this.#exact.get(name) : undefined;
    let several: Bucket[] | undefined;
    const groups = this.#suffixes;
    for (let i = 0; i <= groups.length; i++) {
      let bucket: Bucket | undefined;
      if (i === groups.length) bucket = this.#anyName.length > 0 ? this.#anyName : undefined;
      else {
        const start = name.length - groups[i].length;
        if (start >= 0 && groups[i].firsts[name.charCodeAt(start)] === 1) {
          bucket = groups[i].buckets.get(name.slice(start));
        }
      }
      if (bucket === undefined) continue;
      if (only === undefined) only = bucket;
      else (several ??= [only]).push(bucket);
    }
    if (this.#literals !== undefined) this.#literals.collect(name, several ??= only ? [only] : []);
    return several ? firstOfMany(several, name, after, filter) : only && firstOfOne(only, name, after, filter);
  }
}
