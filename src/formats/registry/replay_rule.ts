/** dnsmock's rules: a `name`, and for each type of query the lines of its answer. `details` adds the rest. */
import { CLASS, parseRcode, RCODE } from "../../dns/protocol.ts";
import { DOUBTFUL_VALUES, type OnDoubt } from "../../dns/records/cursor.ts";
import { readHead, readToken } from "../../dns/records/record.ts";
import type { Section } from "../../dns/wire/message.ts";
import { TokenError, tokenize } from "../../dns/zone_text/lexer.ts";
import { defineRule, type Match, type RecordDefinition, type RuleDefinition } from "../../model/definitions.ts";
import { parseNameOrWildcard } from "../../model/match.ts";
import { prepareData, prepareName, tightenPlaceholders } from "../../model/template.ts";
import type { Reader } from "../tree/reader.ts";
import { isNull, itemsOf, type Mapping, type Tree } from "../tree/tree.ts";
import { parseTypeWord } from "./responses.ts";

export const REPLAY_KEYS = ["name", "records", "details"] as const;

/** What dnsmock's parser gives a line without a TTL. */
const DEFAULT_TTL = 3600;

function parseLine(
  line: string,
  match: Match | undefined,
  section: Section,
  askedAs: number,
  onDoubt: OnDoubt,
): RecordDefinition {
  const tokens = tokenize(tightenPlaceholders(line));
  if (tokens.length === 0) {
    throw new TokenError('the line is empty: write one like "app.test. 300 IN A 10.0.0.1"', undefined);
  }
  const head = readHead(tokens, 1, onDoubt);
  const owner = readToken(tokens[0], "Owner", (text) => prepareName(text, match));
  const matched = match?.kind === "exact" ? match.name : match?.kind === "wildcard" ? `*.${match.name}` : undefined;
  const isAsked = typeof owner === "string" ? owner.toLowerCase() === matched : owner?.template === "{{Name}}";
  const data = prepareData(head.type, head.data, match, onDoubt);
  return {
    type: head.type,
    class: head.class ?? CLASS.IN,
    data,
    name: isAsked ? undefined : owner,
    ttl: head.ttl ?? DEFAULT_TTL,
    section,
    askedAs,
  };
}

export function readReplayRule(reader: Reader, map: Mapping): RuleDefinition | undefined {
  const fields = reader.fields(map, REPLAY_KEYS);
  const match = reader.parsed(fields.name, "name", parseNameOrWildcard);
  if (!fields.name) reader.fail(map, `There is no "name" in ${reader.subject}: add the name that it answers`);
  const recorded = new Map<number, number>();
  const records: RecordDefinition[] = [];

  const addLines = (lines: Tree | undefined, section: Section, askedAs: number): void => {
    if (!lines || isNull(lines)) return;
    reader.spend(lines, itemsOf(lines).length);
    for (const item of itemsOf(lines)) {
      const onDoubt = (message: string): void => reader.warn(item, DOUBTFUL_VALUES, message);
      const record = reader.parsed(item, "Record", (line) => parseLine(line, match, section, askedAs, onDoubt));
      if (record) records.push(record);
    }
  };
  const eachType = (tree: Tree | undefined, label: string, read: (value: Tree, type: number) => void): void => {
    const seen = new Set<number>();
    for (const { key, value } of (tree && !isNull(tree) && reader.mapping(tree, `${label} by type`)?.pairs) || []) {
      const type = reader.parsed(key, label, parseTypeWord);
      if (type === undefined) continue;
      if (seen.has(type)) reader.fail(key, `The type is repeated under ${label}: join the two`);
      seen.add(type);
      recorded.set(type, RCODE.NOERROR);
      read(value, type);
    }
  };

  eachType(fields.records, "records", (lines, type) => addLines(lines, "answer", type));
  eachType(fields.details, "details", (value, type) => {
    const detailsMap = reader.mapping(value, "an rcode or sections");
    const details = detailsMap ? reader.fields(detailsMap, ["rcode", "authority", "additional"]) : {};
    recorded.set(type, reader.parsed(details.rcode, "rcode", parseRcode) ?? RCODE.NOERROR);
    addLines(details.authority, "authority", type);
    addLines(details.additional, "additional", type);
  });
  return match && defineRule(reader.place(map), match, [...recorded.keys()], { kind: "respond", records, recorded });
}
