/** Finds the rules that point a public name elsewhere for IPv4 only, so that a client still reaches the real host. */
import { isWithin } from "../../dns/name.ts";
import { TYPE } from "../../dns/protocol.ts";
import type { Definitions, Match, RuleDefinition } from "../../model/definitions.ts";
import { printMatch, sampleName } from "../../model/match.ts";
import type { Settings } from "../../model/settings.ts";
import { CompiledRule } from "../../rules/compiled_rule.ts";
import { PatternTooSlow } from "../../rules/matching/backtrack.ts";
import { RuleIndex } from "../../rules/matching/rule_index.ts";
import type { Problem } from "../../text/problems.ts";
import { Warnings } from "../../text/warnings.ts";

/** No public server has addresses under these: RFC 6761, 6762 and 8375, and ICANN's name for private use. */
const NEVER_PUBLIC = ["test", "localhost", "invalid", "local", "internal", "home.arpa"];

function givesOnlyIpv4({ action, types }: RuleDefinition): boolean {
  return action?.kind === "respond" && !action.ownsAddresses && !action.recorded && types !== undefined &&
    types.includes(TYPE.A) && !types.includes(TYPE.AAAA) && action.records.some(({ type }) => type === TYPE.A);
}

/** A pattern is known to be for public names only if it spells out their last label. */
function isPublic(match: Match, localZones: readonly string[]): boolean {
  const name = match.kind === "pattern" ? match.pattern.suffix.replace(/^[^.]*\.?/, "") : match.name;
  const isKnown = match.kind !== "pattern" || name !== "";
  return isKnown && ![...NEVER_PUBLIC, ...localZones].some((zone) => isWithin(name, zone));
}

function hasSayInIpv6(rule: CompiledRule): boolean {
  return rule.action !== undefined && (rule.matchesType(TYPE.AAAA) || rule.givesAlias || rule.ownsAddresses);
}

/** Gives the search for the first rule that has a say in a suspect's AAAA. */
function ipv6Rules(
  parts: readonly Definitions[],
  suspects: readonly Match[],
): (suspect: Match) => CompiledRule | undefined {
  const [names, index, byMatch] = [new Set(suspects.map(sampleName)), new RuleIndex(), new Map<string, CompiledRule>()];
  let order = 0;
  for (const { rules } of parts) {
    for (const definition of rules) {
      const { match } = definition;
      if (match.kind === "exact" && !names.has(match.name)) continue;
      const rule = new CompiledRule(definition, 0, order++);
      if (!hasSayInIpv6(rule)) continue;
      index.add(rule);
      if (match.kind === "pattern" && !byMatch.has(match.pattern.text)) byMatch.set(match.pattern.text, rule);
    }
  }
  return (match) => {
    try {
      return (match.kind === "pattern" ? byMatch.get(match.pattern.text) : undefined) ??
        index.first(sampleName(match), () => true);
    } catch (error) {
      if (error instanceof PatternTooSlow) return undefined;
      throw error;
    }
  };
}

/** `parts` are in the order in which they are tried. Unlike a file's own warnings, these depend on the settings. */
export function leakWarnings(parts: readonly Definitions[], { resolver = [], localZones = [] }: Settings): Problem[] {
  const suspects = parts.flatMap(({ format, rules }) => format === "registry" ? rules.filter(givesOnlyIpv4) : [])
    .filter(({ match }) => isPublic(match, localZones));
  if (suspects.length === 0) return [];
  const [warnings, ipv6RuleOf] = [new Warnings(), ipv6Rules(parts, suspects.map(({ match }) => match))];
  for (const suspect of suspects) {
    const { action, types } = ipv6RuleOf(suspect.match)?.definition ?? {};
    // A passthrough that lists AAAA is meant to forward it.
    const isForwarded = action
      ? action.kind === "passthrough" && !types && (action.upstreams ?? resolver).length > 0
      : resolver.length > 0;
    if (!isForwarded) continue;
    warnings.add(
      suspect,
      "rules that leave AAAA to the upstream",
      `AAAA for ${
        printMatch(suspect.match)
      } is left to the upstream, so a client can reach the real host: remove resource_class, or add AAAA to it`,
    );
  }
  return warnings.list();
}

export function withLeakWarnings(definitions: Definitions, settings: Settings): Definitions {
  return { ...definitions, warnings: [...definitions.warnings ?? [], ...leakWarnings([definitions], settings)] };
}
