/** The records map of ruby-dns-mock, `{ name: { type: values } }`. */
import { TYPE } from "../../dns/protocol.ts";
import { typeCode } from "../../dns/records/table.ts";
import { owningAddresses, type RuleDefinition } from "../../model/definitions.ts";
import { keyword } from "../../text/choice.ts";
import { quote } from "../../text/errors.ts";
import { mostSpecificFirst } from "../records/loose_records.ts";
import type { Reader } from "../tree/reader.ts";
import { itemsOf, type Mapping, scalar, type Tree } from "../tree/tree.ts";
import { readRule } from "./match_rule.ts";
import { leadsToHost, PORTS_WITHOUT_ADDRESS, readPorts, withPorts } from "./ports.ts";

const PRIORITY_STEP = 10;

function mapping(at: number, pairs: Record<string, Tree>): Mapping {
  return { kind: "map", at, pairs: Object.entries(pairs).map(([key, value]) => ({ key: scalar(key, at), value })) };
}

/** Rewrites the map's own short forms as a registry spells them. */
function asResponse(type: number | undefined, value: Tree, index: number): Tree {
  if (value.kind === "list") return mapping(value.at, { txt: value });
  if (type === TYPE.MX && value.kind === "scalar" && !/\s/.test(value.text)) {
    const [, host, preference = String(PRIORITY_STEP * (index + 1))] = /^(.*?)(?::([^:]*))?$/s.exec(value.text)!;
    return mapping(value.at, { host: scalar(host, value.at), preference: scalar(preference, value.at) });
  }
  if (type !== TYPE.SOA || value.kind !== "map") return value;
  return {
    ...value,
    pairs: value.pairs.map((pair) =>
      keyword(pair.key.text) === "minimum" ? { ...pair, key: scalar("minimum_ttl", pair.key.at) } : pair
    ),
  };
}

/** A name's alias must win over a wildcard, and over an address that an earlier map gave the name. */
function answeringEveryType(rule: RuleDefinition): RuleDefinition {
  if (rule.action?.kind !== "respond") return rule;
  const records = rule.action.records.map((record) => ({ ...record, askedAs: undefined }));
  return { ...rule, types: undefined, action: { ...rule.action, records } };
}

export function readRecordsMap(reader: Reader, tree: Tree): RuleDefinition[] {
  const rules: RuleDefinition[] = [];
  const aliases: RuleDefinition[] = [];
  for (const { key: name, value: types } of reader.mapping(tree, "records by name")?.pairs ?? []) {
    reader.subject = `the records of ${quote(name.text)}`;
    const pairs = reader.mapping(types, 'values by type, like { a: "10.0.0.1" }')?.pairs ?? [];
    const portsPair = pairs.find(({ key }) => keyword(key.text) === "ports");
    const ports = portsPair && readPorts(reader, portsPair.value);
    let hasHost = false;
    for (const pair of pairs) {
      if (pair === portsPair) continue;
      const { key: type, value } = pair;
      reader.spend(value, 1);
      const items = itemsOf(value).map((item, i) => asResponse(typeCode(keyword(type.text)), item, i));
      const plain = readRule(
        reader,
        mapping(type.at, { match: name, resource_class: type, respond: { kind: "list", at: value.at, items } }),
      );
      const rule = plain && withPorts(plain, ports);
      hasHost ||= rule !== undefined && leadsToHost(rule);
      if (rule?.types?.[0] === TYPE.CNAME) aliases.push(answeringEveryType(rule));
      else if (rule) rules.push(owningAddresses(rule));
    }
    if (ports && !hasHost) reader.warn(portsPair.key, "ports", PORTS_WITHOUT_ADDRESS);
  }
  reader.subject = "";
  return mostSpecificFirst([...rules, ...aliases]);
}
