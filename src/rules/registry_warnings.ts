/** What is legal in a registry, but is unlikely to be meant. */
import { typeName } from "../dns/records/table.ts";
import type { Definitions } from "../model/definitions.ts";
import { printMatch, sampleName } from "../model/match.ts";
import type { Term } from "../model/pattern.ts";
import { inOrder, Warnings } from "../text/warnings.ts";
import { CompiledRule } from "./compiled_rule.ts";
import { PatternTooSlow } from "./matching/backtrack.ts";
import { type Filter, RuleIndex } from "./matching/rule_index.ts";

/** Whether the rule ends the search whenever its name and type match. */
function isUnconditional({ action, extras = {} }: CompiledRule): boolean {
  const final = action !== undefined || extras.fault === "drop" || extras.fault === "reset" ||
    extras.fault === "garbage";
  return final && !extras.times && extras.chance === undefined && !extras.transports && !extras.clients &&
    !extras.subnets && !extras.when;
}

/** Whether `earlier`, which matches the sample name of `later`, is sure to match all its names. */
function covers(
  { definition: { match: earlier } }: CompiledRule,
  { definition: { match: later } }: CompiledRule,
): boolean {
  if (later.kind === "exact") return true;
  if (earlier.kind === "pattern") {
    return earlier.pattern.text === "//" || (later.kind === "pattern" && later.pattern.text === earlier.pattern.text);
  }
  if (earlier.kind === "exact") return false;
  return earlier.name === "" || later.kind !== "pattern" || later.pattern.suffix.endsWith(`.${earlier.name}`);
}

/**
 * Trying each pattern on each later name could take far longer than the load, so there is an allowance. Past it, a
 * pattern is only seen to hide its twins. To compile one, or to backtrack in one, counts as many trials.
 */
const MOST_TRIALS = 50_000;
const DEAR_TRIAL = 100;

function earliest(a: CompiledRule | undefined, b: CompiledRule | undefined): CompiledRule | undefined {
  return a && b && b.order < a.order ? b : a ?? b;
}

/** The rules so far that can hide another. */
class EarlierRules {
  /** By type, so that a name with a rule for each of many types is not searched through for each. */
  readonly #names = new Map<number | undefined, RuleIndex>();
  readonly #patterns = new RuleIndex();
  readonly #byPattern = new Map<string, CompiledRule[]>();
  readonly #compiled = new Set<CompiledRule>();
  #trials = 0;

  add(rule: CompiledRule): void {
    const { match, types = [undefined] } = rule.definition;
    if (match.kind !== "pattern") {
      for (const type of types) {
        if (!this.#names.has(type)) this.#names.set(type, new RuleIndex());
        this.#names.get(type)!.add(rule);
      }
      return;
    }
    this.#patterns.add(rule);
    this.#byPattern.set(match.pattern.text, [...this.#byPattern.get(match.pattern.text) ?? [], rule]);
  }

  /** The first that takes every query of this type from `rule`. */
  hiderOf(rule: CompiledRule, type: number | undefined): CompiledRule | undefined {
    const { match } = rule.definition;
    const name = sampleName(match);
    const hides = (other: CompiledRule): boolean =>
      (type === undefined ? !other.definition.types : other.matchesType(type)) && covers(other, rule);
    const coversIt = (other: CompiledRule): boolean => covers(other, rule);
    const byName = earliest(
      this.#names.get(type)?.first(name, coversIt),
      this.#names.get(undefined)?.first(name, coversIt),
    );
    const byPattern = this.#firstPattern(name, hides) ??
      (match.kind === "pattern" ? this.#byPattern.get(match.pattern.text)?.find(hides) : undefined);
    return earliest(byName, byPattern);
  }

  #firstPattern(name: string, hides: Filter): CompiledRule | undefined {
    if (this.#byPattern.size === 0 || this.#trials > MOST_TRIALS) return undefined;
    try {
      return this.#patterns.first(name, (other) => {
        if (++this.#trials > MOST_TRIALS || !hides(other)) return false;
        if (!this.#compiled.has(other)) this.#trials += DEAR_TRIAL;
        if (!canBeSlow(other)) this.#compiled.add(other);
        return true;
      });
    } catch (error) {
      if (error instanceof PatternTooSlow) return undefined;
      throw error;
    }
  }
}

/** RE2 takes counts that multiply to this. */
const LARGEST_PLAIN_COUNT = 1000;

function largestCount(term: Term): number {
  if (term.kind === "repeat") return Math.max(1, term.max === Infinity ? term.min : term.max) * largestCount(term.term);
  if ("terms" in term) return term.terms.reduce((most, part) => Math.max(most, largestCount(part)), 1);
  return "term" in term ? largestCount(term.term) : 1;
}

/** Only a pattern with huge counts has to be compiled to tell. */
function canBeSlow({ definition: { match }, matcher }: CompiledRule): boolean {
  if (match.kind !== "pattern") return false;
  return !match.pattern.linear || (largestCount(match.pattern.term) > LARGEST_PLAIN_COUNT && !matcher!.isLinear);
}

/** Of two rules for the very same queries, the one that is moved up would only hide the other. */
function cureForHidden({ definition: later }: CompiledRule, { definition: earlier }: CompiledRule): string {
  const hasSameNames = earlier.match.kind === later.match.kind && printMatch(earlier.match) === printMatch(later.match);
  if (!hasSameNames || later.extras || (later.types && !earlier.types)) return "move it above that rule";
  const bothRespond = earlier.action?.kind === "respond" && later.action?.kind === "respond";
  return bothRespond ? "keep one, or put both values in one respond list" : "keep one";
}

/** Returns whether the rule is hidden for all its types. */
function warnIfHidden(rule: CompiledRule, earlier: EarlierRules, warnings: Warnings): boolean {
  const { types } = rule.definition;
  const hiders = (types ?? [undefined]).map((type) => earlier.hiderOf(rule, type));
  const hider = hiders.find(Boolean);
  if (!hider) return false;
  const isWhole = hiders.every(Boolean);
  const what = isWhole ? "" : ` for ${types!.filter((_, i) => hiders[i]).map(typeName).join(" and ")}`;
  const match = printMatch(hider.definition.match);
  warnings.add(
    rule.definition,
    "rules that never answer",
    `Rule ${rule.id} never answers${what}, because ${hider.label} matches ${match} first: ${
      cureForHidden(rule, hider)
    }`,
  );
  return isWhole;
}

/** The names that more than one rule is for. A rule for any other name alone hides nothing. */
function repeatedNames({ rules }: Definitions): Set<string> {
  const [seen, repeated] = [new Set<string>(), new Set<string>()];
  for (const { match } of rules) {
    if (match.kind === "exact" && seen.size === seen.add(match.name).size) repeated.add(match.name);
  }
  return repeated;
}

/**
 * Adds the warnings that take more than one value to see. It is for the rules of one file, since to override
 * another file's rules is what a second file is for.
 */
export function withRuleWarnings(definitions: Definitions): Definitions {
  // The rules of other formats are made by matchd, and their order is not the user's to change.
  if (definitions.format !== "registry") return definitions;
  const [warnings, earlier, repeated] = [new Warnings(), new EarlierRules(), repeatedNames(definitions)];
  let hasWiderRule = false;
  definitions.rules.forEach((definition, order) => {
    const { match } = definition;
    const isAlone = match.kind === "exact" && !repeated.has(match.name);
    if (isAlone && !hasWiderRule) return;
    hasWiderRule ||= match.kind !== "exact";
    const rule = new CompiledRule(definition, order + 1, order);
    if (!warnIfHidden(rule, earlier, warnings) && !isAlone && isUnconditional(rule)) earlier.add(rule);
    if (canBeSlow(rule)) {
      warnings.add(
        definition,
        "patterns that can be slow",
        `The pattern of rule ${rule.id} can be slow, and a name that takes it too long gets SERVFAIL: avoid lookaround, backreferences, atomic groups and huge counts`,
      );
    }
  });
  return { ...definitions, warnings: inOrder([...definitions.warnings ?? [], ...warnings.list()]) };
}
