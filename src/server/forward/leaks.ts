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
import { warnOfZones } from "./zone_leaks.ts";

/** No public server has addresses under these: RFC 6761, 6762 and 8375, and ICANN's name for private use. */
const NEVER_PUBLIC = ["test", "localhost", "invalid", "local", "internal", "home.arpa"];

function givesOnlyIpv4({ action, types }: RuleDefinition): boolean {
  return action?.kind === "respond" && !action.recorded && types !== undefined &&
    types.includes(TYPE.A) && !types.includes(TYPE.AAAA) && action.records.some(({ type }) => type === TYPE.A);
}

function ownsAddresses({ action }: RuleDefinition): boolean {
  return action?.kind === "respond" && action.ownsAddresses === true;
}

/** A pattern is known to be for public names only if it spells out their last label. */
function isPublic(match: Match, localZones: readonly string[]): boolean {
  const name = match.kind === "pattern" ? match.pattern.suffix.replace(/^[^.]*\.?/, "") : match.name;
  const isKnown = match.kind !== "pattern" || name !== "";
  return isKnown && ![...NEVER_PUBLIC, ...localZones].some((zone) => isWithin(name, zone));
}

function answersIpv6(rule: CompiledRule): boolean {
  return rule.action !== undefined && rule.matchesType(TYPE.AAAA);
}

function hasSayInIpv6(rule: CompiledRule): boolean {
  return answersIpv6(rule) || rule.givesAlias || rule.ownsAddresses;
}

/** Gives the search for the first rule that is for a suspect's name, among those that `counts`. */
function searchAmong(
  parts: readonly Definitions[],
  suspects: readonly RuleDefinition[],
  counts: (rule: CompiledRule) => boolean,
): (suspect: RuleDefinition) => CompiledRule | undefined {
  const names = new Set(suspects.map(({ match }) => sampleName(match)));
  const [index, byMatch] = [new RuleIndex(), new Map<string, CompiledRule>()];
  let order = 0;
  for (const { rules } of parts) {
    for (const definition of rules) {
      const { match } = definition;
      if (match.kind === "exact" && !names.has(match.name)) continue;
      const rule = new CompiledRule(definition, 0, order++);
      if (!counts(rule)) continue;
      index.add(rule);
      if (match.kind === "pattern" && !byMatch.has(match.pattern.text)) byMatch.set(match.pattern.text, rule);
    }
  }
  return ({ match }) => {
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
  const suspectsThat = (fits: (rule: RuleDefinition) => boolean): RuleDefinition[] =>
    parts.flatMap(({ format, rules }) =>
      format === "registry"
        ? rules.filter((rule) => fits(rule) && givesOnlyIpv4(rule) && isPublic(rule.match, localZones))
        : []
    );
  const warnings = new Warnings();
  // To own a name's addresses keeps an upstream out, but not a zone, which is a rule like any other.
  const zones = parts.flatMap(({ rules }) => rules.filter(({ action }) => action?.kind === "zone"));
  const inZones = zones.length === 0
    ? []
    : suspectsThat(({ match }) => zones.some((zone) => isWithin(sampleName(match), sampleName(zone.match))));
  if (inZones.length > 0) warnOfZones(inZones, searchAmong(parts, inZones, answersIpv6), warnings);

  const suspects = suspectsThat((rule) => !ownsAddresses(rule));
  if (suspects.length === 0) return warnings.list();
  const ipv6RuleOf = searchAmong(parts, suspects, hasSayInIpv6);
  for (const suspect of suspects) {
    const { action, types } = ipv6RuleOf(suspect)?.definition ?? {};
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
