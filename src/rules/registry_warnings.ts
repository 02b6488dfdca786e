/** What is legal in a registry, but is unlikely to be meant. */
import { typeName } from "../dns/records/table.ts";
import { printMatch } from "../model/match.ts";
import type { Problem } from "../text/problems.ts";
import type { CompiledRule } from "./compiled_rule.ts";
import { PatternTooSlow } from "./matching/backtrack.ts";
import { RuleIndex } from "./matching/rule_index.ts";
import type { RuleSet } from "./rule_set.ts";

/** Whether the rule ends the search whenever its name and type match. */
function isUnconditional({ action, extras = {} }: CompiledRule): boolean {
  const final = action !== undefined || extras.fault === "drop" || extras.fault === "reset" ||
    extras.fault === "garbage";
  return final && !extras.times && extras.chance === undefined && !extras.transports && !extras.clients && !extras.when;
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

function hiderOf(
  earlier: RuleIndex,
  twins: readonly CompiledRule[],
  rule: CompiledRule,
  type: number | undefined,
): CompiledRule | undefined {
  const { match } = rule.definition;
  const sample = match.kind === "pattern"
    ? `x${match.pattern.suffix}`
    : match.kind === "wildcard"
    ? `x.${match.name}`
    : match.name;
  const hides = (other: CompiledRule): boolean =>
    (type === undefined ? !other.definition.types : other.matchesType(type)) && covers(other, rule);
  try {
    return earlier.first(sample, hides) ?? twins.find(hides);
  } catch (error) {
    if (error instanceof PatternTooSlow) return undefined;
    throw error;
  }
}

export function warningsOf(set: RuleSet): Problem[] {
  const warnings: Problem[] = [];
  /** The rules so far that can hide another, and those with a pattern by its text. */
  const earlier = new RuleIndex();
  const byPattern = new Map<string, CompiledRule[]>();
  // The rules of other files are made by matchd, and their order is not the user's to change.
  for (const rule of set.definitions.format === "registry" ? set.rules : []) {
    const { file, line, column, match, types } = rule.definition;
    const warn = (message: string): number => warnings.push({ file, line, column, message });
    const twins = match.kind === "pattern" ? byPattern.get(match.pattern.text) ?? [] : [];
    const hiders = (types ?? [undefined]).map((type) => hiderOf(earlier, twins, rule, type));
    const hider = hiders.find(Boolean);
    if (hider) {
      const what = hiders.every(Boolean)
        ? ""
        : ` for ${types!.filter((_, i) => hiders[i]).map(typeName).join(" and ")}`;
      warn(
        `Rule ${rule.id} never answers${what}, because ${hider.label} matches ${
          printMatch(hider.definition.match)
        } first: move it above that rule`,
      );
    }
    if (isUnconditional(rule)) earlier.add(rule);
    if (match.kind !== "pattern") continue;
    if (isUnconditional(rule)) twins.push(rule);
    byPattern.set(match.pattern.text, twins);
    if (!rule.matcher!.isLinear) {
      warn(
        `The pattern of rule ${rule.id} can be slow, and a name that takes it too long gets SERVFAIL: avoid lookaround, backreferences, atomic groups and huge counts`,
      );
    }
  }
  return warnings;
}
