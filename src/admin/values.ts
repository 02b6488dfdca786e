/** The values that a name has of one type: which rule holds them, and how to tell one from another. */
import { isBytes } from "../dns/bytes.ts";
import { recordIdentity } from "../dns/records/record.ts";
import { typeName } from "../dns/records/table.ts";
import type { Match, RecordDefinition, RuleDefinition } from "../model/definitions.ts";
import { printMatch } from "../model/match.ts";
import { describeRecord } from "../server/history/rule_summary.ts";
import { TextError } from "../text/errors.ts";
import { isSameMatch, parseAddition, wouldHide } from "./new_rule.ts";

/** One value that is to be taken out. Without a type, it is looked for under every type. */
export interface OneValue {
  readonly match: Match;
  readonly value: string;
  readonly type?: number;
}

export function recordsOf({ action }: RuleDefinition): readonly RecordDefinition[] {
  return action?.kind === "respond" ? action.records : [];
}

/** The same for two records that a client could not tell apart, but by their TTL. */
export function identityOf(record: RecordDefinition): string {
  const { data } = record;
  return isBytes(data) ? recordIdentity({ ...record, name: "", ttl: 0, data }) : describeRecord(record);
}

/** Whether it answers the name itself, and is not glue or the like. */
export function isValueOf(match: Match, { name, section = "answer" }: RecordDefinition): boolean {
  return section === "answer" &&
    (name === undefined || (match.kind === "exact" && typeof name === "string" && name.toLowerCase() === match.name));
}

export function isTheValue({ match, value, type }: OneValue, record: RecordDefinition): boolean {
  if ((type ?? record.type) !== record.type || !isValueOf(match, record)) return false;
  try {
    return identityOf(parseAddition(printMatch(match), value, typeName(record.type)).record) === identityOf(record);
  } catch (error) {
    if (error instanceof TextError) return false;
    throw error;
  }
}

/** Whether every client gets its values each time, if later or in another order. */
function isLasting({ extras = {} }: RuleDefinition): boolean {
  return Object.entries(extras).every(([key, value]) => value === undefined || key === "delay" || key === "order");
}

export function holdsValuesOf(match: Match, rule: RuleDefinition): boolean {
  return isLasting(rule) && isSameMatch(rule.match, match);
}

/** The rule that answers a name and type once those with a condition or a fault have let the query pass. */
export function lastingRule(rules: readonly RuleDefinition[], match: Match, type: number): RuleDefinition | undefined {
  return rules.find((rule) => isLasting(rule) && wouldHide(rule, match, [type]));
}

/** What a rule or a zone gives this very name. A wildcard's values are not the name's own. */
export function valuesIn(rule: RuleDefinition, match: Match, type: number): RecordDefinition[] {
  if (rule.action?.kind === "zone") {
    const owner = match.kind === "pattern" ? undefined : `${match.kind === "wildcard" ? "*." : ""}${match.name}`;
    return rule.action.records.filter((record) => record.type === type && record.name.toLowerCase() === owner)
      .map((record) => ({ type, class: record.class, data: record.data, ttl: record.ttl, askedAs: type }));
  }
  return isSameMatch(rule.match, match)
    ? recordsOf(rule).filter((record) => record.type === type && isValueOf(match, record))
    : [];
}
