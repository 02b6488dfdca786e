/** Finds the rules that point a name of a zone elsewhere for IPv4 only, while the zone still gives its IPv6 address. */
import { TYPE } from "../../dns/protocol.ts";
import type { RuleDefinition, ZoneDefinition } from "../../model/definitions.ts";
import { printMatch, sampleName } from "../../model/match.ts";
import type { CompiledRule } from "../../rules/compiled_rule.ts";
import { ZoneTree } from "../../rules/zone/name_tree.ts";
import { lookUp } from "../../rules/zone/zone_answer.ts";
import type { Warnings } from "../../text/warnings.ts";

/** `ipv6RuleOf` gives the first rule that answers a suspect's AAAA. */
export function warnOfZones(
  suspects: readonly RuleDefinition[],
  ipv6RuleOf: (suspect: RuleDefinition) => CompiledRule | undefined,
  warnings: Warnings,
): void {
  const trees = new Map<ZoneDefinition, ZoneTree>();
  const givesIpv6 = (zone: ZoneDefinition, name: string): boolean => {
    if (zone.aliases?.some((alias) => alias.name === name && alias.type === TYPE.AAAA)) return true;
    if (!trees.has(zone)) trees.set(zone, new ZoneTree(zone.origin, zone.records));
    return lookUp(trees.get(zone)!, name, TYPE.AAAA, false).parts.some(({ section }) => section === "answer");
  };
  for (const suspect of suspects) {
    const action = ipv6RuleOf(suspect)?.action;
    if (action?.kind !== "zone" || !givesIpv6(action, sampleName(suspect.match))) continue;
    warnings.add(
      suspect,
      "rules that leave AAAA to a zone",
      `AAAA for ${printMatch(suspect.match)} still comes from the zone, so a client can reach the real host: ` +
        "give the rule resource_class: [A, AAAA], or in a records map add aaaa: []",
    );
  }
}
