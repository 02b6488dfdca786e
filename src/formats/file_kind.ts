/** Tells what kind of file a registry is, from its content. */
import { parseIp } from "../dns/address.ts";
import { typeCode } from "../dns/records/table.ts";
import { isFromDig } from "./records/prompts.ts";

type Kind = "yaml" | "zone" | "hosts";

/** A line that is not blank or a `#` comment, without its indent. */
const LINE = /^[^\S\n]*([^\s#].{0,500})/gm;
const HOSTS_LINE = /^(\d+(\.\d+){3}|[\da-f]*:[\da-f]*:[\da-f:.]*(%\S+)?)[ \t]+[^\s#]/im;
/** Enough lines to outweigh any title. */
const SAMPLE = 200;

/** In characters. In a longer list the entries outweigh the title. */
const SHORT = 20_000;
/** A directive, a class or an SOA of a zone, or an item or a key of a registry. */
const NOT_IN_HOSTS = /^[ \t]*(\$|[-{][ \t]*\S.*:|:?(rules|records|match)\b)|\s(IN|SOA)\s/im;
const HAS_RULES = /^["':]?(rules|records)\b/im;

function kindOfLine(line: string): Kind | undefined {
  const words = line.split(/\s+/);
  if (/^(;|\$[a-z]+\s)/i.test(line)) return "zone";
  if (/^([-{[%]|\S+:(\s|$))/.test(line) && !parseIp(words[0])) return "yaml";
  const startsWithAddress = /^(\d+(\.\d+){3}|[\da-f]*:[\da-f:.]+(%\S+)?)$/i.test(words[0]);
  if (startsWithAddress && !/\sPTR\s/.test(line)) return "hosts";
  return namesType(words) || /\sIN\s/.test(line) ? "zone" : undefined;
}

function namesType(words: readonly string[]): boolean {
  return words.slice(0, 4).some((word, i) =>
    (typeCode(word) !== undefined || /^(ALIAS|ANAME)$/.test(word)) && i < words.length - 1
  );
}

/**
 * Whether lines of a hosts file outnumber those of the other kinds, as they do in a list that starts with a title or a
 * bad line. It goes by the start of the file, and by the lines from the first address on.
 */
function isMostlyHosts(text: string): boolean {
  const first = text.search(HOSTS_LINE);
  if (first < 0) return false;
  let lead = 0;
  for (const part of [text.slice(0, first), text.slice(first)]) {
    let count = 0;
    for (const { 0: whole, 1: line } of part.matchAll(LINE)) {
      if (++count > SAMPLE) break;
      // The owners in a zone can look like addresses, and YAML can hold a hosts line in indented text.
      if (HOSTS_LINE.test(whole) && !namesType(line.replace(/#.*/, "").trim().split(/[\s(]+/))) lead++;
      else if (!/^[;!]|^\[[\w .]+\]\s*$/.test(line) && (kindOfLine(line) ?? "hosts") !== "hosts") lead--;
    }
  }
  return lead > 0;
}

/**
 * For a file that does not load as its kind: whether it is a short hosts file under a title, or a block list with no
 * names yet. It must have nothing that only a zone or a registry has.
 */
export function mayBeHosts(text: string): boolean {
  if (text.length > SHORT || NOT_IN_HOSTS.test(text.replace(/^[#;!].*/gm, ""))) return false;
  const lines = Array.from(text.matchAll(LINE), ([, line]) => line).filter((line) => !/^[;!]/.test(line));
  const isEntry = (line: string): boolean =>
    HOSTS_LINE.test(line) &&
    line.replace(/#.*/, "").trim().split(/\s+/).slice(1).every((word) => /^[\w.-]*[a-z][\w.-]*$/.test(word));
  return lines.length === 0 ? /^!/m.test(text) : 2 * lines.filter(isEntry).length >= lines.length;
}

/** The output of `aws route53 list-resource-record-sets`, or a batch of changes: whole, as its bare list, or in YAML. */
export function isRoute53Listing(text: string): boolean {
  const start = text.slice(0, 2000);
  return /^ResourceRecordSets:/m.test(start) ||
    (/^(Changes|ChangeBatch):/m.test(start) && /^[ -]+ResourceRecordSet:/m.test(start) && !HAS_RULES.test(text)) ||
    (/^\s*[{[][\s{]*"[A-Z]/.test(start) && /"(ResourceRecord(Sets?|s)|AliasTarget)"\s*:/.test(start));
}

export type FileKind = Kind | "comments";

export function kindOf(text: string): FileKind {
  if (isRoute53Listing(text)) return "zone";
  const [first] = text.matchAll(LINE);
  // A file with nothing at all may be one that an editor is about to write, and is left for YAML to refuse.
  if (!first) return text.includes("#") ? "comments" : "yaml";
  const kind = kindOfLine(first[1]);
  if (kind === "hosts" || isMostlyHosts(text)) return "hosts";
  return isFromDig(text) ? "zone" : kind ?? "yaml";
}
