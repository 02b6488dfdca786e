/** Records that are no zone, turned into rules. */
import { labelsOf, parentOf } from "../../dns/name.ts";
import { recordIdentity } from "../../dns/records/record.ts";
import type { PlacedRecord } from "../../dns/zone_text/read_zone.ts";
import { defineRule, type Match, type RecordDefinition, type RuleDefinition } from "../../model/definitions.ts";

export function matchOfOwner(name: string): Exclude<Match, { kind: "pattern" }> {
  return /^\*(\.|$)/.test(name) ? { kind: "wildcard", name: parentOf(name) } : { kind: "exact", name };
}

/** One rule for each owner. */
export function rulesOfRecords(placed: readonly PlacedRecord[]): RuleDefinition[] {
  const owners = new Map<string, { first: PlacedRecord; records: RecordDefinition[] }>();
  const seen = new Set<string>();
  for (const item of placed) {
    const { name, type, class: klass, ttl, data } = item.record;
    if (seen.size === seen.add(recordIdentity(item.record)).size) continue;
    const owner = owners.get(name.toLowerCase()) ?? { first: item, records: [] };
    owner.records.push({ type, class: klass, ttl, data, askedAs: type });
    owners.set(name.toLowerCase(), owner);
  }
  const rules = Array.from(owners, ([name, { first, records }]) => {
    const match = matchOfOwner(name);
    const types = [...new Set(records.map(({ type }) => type))];
    return defineRule(first.source.place(first.at), match, types, { kind: "respond", records });
  });
  return mostSpecificFirst(rules);
}

/** For rules that have no order of their own: exact names, then wildcards from the longest, then patterns. */
export function mostSpecificFirst(rules: RuleDefinition[]): RuleDefinition[] {
  const rank = ({ match }: RuleDefinition): number =>
    match.kind === "pattern" ? 2 : match.kind === "wildcard" ? 1 / (1 + labelsOf(match.name).length) : 0;
  return rules.sort((a, b) => rank(a) - rank(b));
}
