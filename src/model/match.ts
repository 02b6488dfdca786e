/** The `match` of a rule. */
import { parseIp, reverseOf } from "../dns/address.ts";
import { parseName, showName } from "../dns/name.ts";
import { quote, TextError } from "../text/errors.ts";
import type { Match } from "./definitions.ts";
import { parsePattern } from "./pattern.ts";

/** Reads a name, `*.name` or `*`. A star that is meant literally is written `\042`. */
export function parseNameOrWildcard(text: string): Match {
  if (text === "*" || text === "*.") return { kind: "wildcard", name: "" };
  const wildcard = text.startsWith("*.");
  const rest = wildcard ? text.slice(2) : text;
  if (/(?<!\\)\*/.test(rest)) {
    throw new TextError(
      `${
        quote(text)
      } has a * that is not the whole first label: write "*.app.test", or a regular expression between slashes`,
    );
  }
  return { kind: wildcard ? "wildcard" : "exact", name: parseName(rest).toLowerCase() };
}

export function parseMatch(text: string): Match {
  if (text[0] === "/") return { kind: "pattern", pattern: parsePattern(text) };
  const address = parseIp(text);
  if (address) return { kind: "exact", name: reverseOf(address) };
  if (/^\d+(\.\d+){3}$/.test(text)) {
    throw new TextError(`${quote(text)} is not an IPv4 address: write four numbers from 0 to 255`);
  }
  if (/(?<!\\)[:,@^$|[\]()?{}]/.test(text)) {
    throw new TextError(
      `${quote(text)} is not a name: write one name without a scheme or port, or a regular expression between slashes`,
    );
  }
  return parseNameOrWildcard(text);
}

export function printMatch(match: Match): string {
  if (match.kind === "pattern") return match.pattern.text;
  if (match.kind === "wildcard") return match.name === "" ? "*" : `*.${showName(match.name)}`;
  return showName(match.name).replaceAll("*", "\\042");
}
