/** Records that are no zone, turned into rules. */
import { labelsOf, parentOf } from "../../dns/name.ts";
import { withoutRepeats } from "../../dns/records/record.ts";
import type { PlacedRecord } from "../../dns/zone_text/read_zone.ts";
import { defineRule, type Match, type RecordDefinition, type RuleDefinition } from "../../model/definitions.ts";

export function matchOfOwner(name: string): Exclude<Match, { kind: "pattern" }> {
  return /^\*(\.|$)/.test(name) ? { kind: "wildcard", name: parentOf(name) } : { kind: "exact", name };
}

/** One rule for each owner. */
export function rulesOfRecords(placed: readonly PlacedRecord[]): RuleDefinition[] {
  const owners = new Map<string, PlacedRecord[]>();
  for (const item of placed) {
    const name = item.record.name.toLowerCase();
    const owned = owners.get(name);
    if (owned) owned.push(item);
    else owners.set(name, [item]);
  }
  const rules = Array.from(owners, ([name, owned]) => {
    const [first] = owned;
    // Nearly every owner in a long list has one record, and the look for repeats would be a third of the load.
    const distinct = owned.length === 1 ? [first.record] : withoutRepeats(owned.map(({ record }) => record));
    const records = distinct.map(({ type, class: klass, ttl, data }): RecordDefinition => (
      { type, class: klass, ttl, data, askedAs: type }
    ));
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
