/** The `match` of a rule. */
import { parseIp, reverseOf } from "../dns/address.ts";
import { MAX_NAME, parseName, showName } from "../dns/name.ts";
import { quote, TextError } from "../text/errors.ts";
import type { Match } from "./definitions.ts";
import { parsePattern } from "./pattern.ts";

const PLAIN_NAME = /^[\w-]+(\.[\w-]+)*\.?$/;

/** What to write for text that is no name, going by what people mean by it. */
function likelyMatch(text: string): string | undefined {
  const below = /^(?:\.|\*+\.?)(.+)/.exec(text)?.[1];
  if (below && PLAIN_NAME.test(below)) return `for the names below ${below}, write "*.${below}"`;
  const host = /^(?:\w+:\/\/)?([\w*.-]+)(?::\d+)?(?:\/.*)?$/.exec(text)?.[1];
  if (host && host !== text) return `a rule matches one name without a scheme, a port or a path, so write "${host}"`;
  const globs = text.split(/\s*[\s,|]\s*/);
  if (globs.every((glob) => PLAIN_NAME.test(glob.replaceAll("*", "x")))) {
    const choices = globs.map((glob) =>
      glob.replace(/\.$/, "").replaceAll(".", "\\.").replace(
        /^\*(?=\\)|\*+/g,
        (star, at) => at === 0 && star === "*" && glob[1] === "." ? ".+" : "[^.]*",
      )
    );
    return `write a regular expression, '/^${choices.length > 1 ? `(${choices.join("|")})` : choices[0]}$/'`;
  }
  return /^\^|\$$|\\[.dw]|\.[*+]/.test(text)
    ? `a regular expression goes between slashes, so write '/${text}/'`
    : undefined;
}

function notAName(text: string, fault: string, otherwise: string): TextError {
  const cure = text.length <= MAX_NAME ? likelyMatch(text) : undefined;
  return new TextError(`${quote(text)} ${fault}: ${cure ?? otherwise}`);
}

/** Reads a name, `*.name` or `*`. A star that is meant literally is written `\042`. */
export function parseNameOrWildcard(text: string): Match {
  if (text === "*" || text === "*.") return { kind: "wildcard", name: "" };
  if (/^\.[^.]/.test(text)) throw notAName(text, "starts with a dot", 'write it like "*.app.test"');
  const wildcard = text.startsWith("*.");
  const rest = wildcard ? text.slice(2) : text;
  if (/(?<!\\)\*/.test(rest)) {
    throw notAName(
      text,
      "has a * that is not the whole first label",
      'write "*.app.test", or a regular expression between slashes',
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
    throw notAName(
      text,
      "is not a name",
      "write one name without a scheme or port, or a regular expression between slashes",
    );
  }
  if (/\.[\w-]+\.? +\S+\./.test(text)) throw notAName(text, "has a space in it", "write one name");
  return parseNameOrWildcard(text);
}

export function printMatch(match: Match): string {
  if (match.kind === "pattern") return match.pattern.text;
  if (match.kind === "wildcard") return match.name === "" ? "*" : `*.${showName(match.name)}`;
  return showName(match.name).replaceAll("*", "\\042");
}

/** A name that it matches, or for a pattern one that ends as its names do. */
export function sampleName(match: Match): string {
  if (match.kind === "pattern") return `x${match.pattern.suffix}`;
  return match.kind === "wildcard" ? `x.${match.name}` : match.name;
}
