/** Placeholders such as `{{Name}}` and `{{1}}`. They are filled in after a value is split into fields. */
import { parseName } from "../dns/name.ts";
import type { OnDoubt } from "../dns/records/cursor.ts";
import { encodeTokens } from "../dns/records/data.ts";
import { type Token, TokenError } from "../dns/zone_text/lexer.ts";
import { quote, TextError } from "../text/errors.ts";
import { suggest } from "../text/suggest.ts";
import type { Match, RecordDefinition, RecordOptions } from "./definitions.ts";
import type { Pattern } from "./pattern.ts";

const PLACEHOLDER = /\{\{\s*(\w+)\s*\}\}/g;
const STAR = new Map([["1", [1]]]);
const NO_GROUPS = new Map<string, number[]>();

export function hasPlaceholder(text: string): boolean {
  return text.includes("{{") && text.search(PLACEHOLDER) >= 0;
}

/** Closes up `{{ Name }}`, so that splitting at blanks keeps it whole. */
export function tightenPlaceholders(text: string): string {
  return text.replace(PLACEHOLDER, "{{$1}}");
}

export function fill(text: string, valueOf: (key: string) => string): string {
  return text.replace(PLACEHOLDER, (_, key: string) => valueOf(key));
}

export function fillTokens(tokens: readonly Token[], valueOf: (key: string) => string): Token[] {
  return tokens.map((token) => ({ ...token, text: fill(token.text, valueOf) }));
}

/** The captures that a match offers. In a wildcard, `{{1}}` is what the star stood for. */
export function groupsOf(match: Match): Pattern["groups"] {
  return match.kind === "pattern" ? match.pattern.groups : match.kind === "wildcard" ? STAR : NO_GROUPS;
}

/** Gives a stand-in for each placeholder, and refuses one that the match cannot fill. */
function sampler(match: Match | undefined): (key: string) => string {
  return (key) => {
    if (!match || groupsOf(match).has(key)) return "1";
    if (key.toLowerCase() === "name") return "name.test.";
    const known = ["Name", ...groupsOf(match).keys()].map((name) => `{{${name}}}`);
    throw new TextError(
      `${quote(`{{${key}}}`)} is not a capture of this rule's match: ${suggest(`{{${key}}}`, known)}`,
    );
  };
}

/** Encodes data now. With placeholders, it checks the fields before them and keeps the tokens for later. */
export function prepareData(
  type: number,
  tokens: readonly Token[],
  match: Match | undefined,
  onDoubt?: OnDoubt,
): RecordDefinition["data"] {
  if (!tokens.some((token) => hasPlaceholder(token.text))) return encodeTokens(type, tokens, "", onDoubt);
  const sample = fillTokens(tokens, sampler(match));
  try {
    encodeTokens(type, sample);
  } catch (error) {
    const culprit = error instanceof TokenError && error.token ? tokens[sample.indexOf(error.token)] : undefined;
    if (!culprit || !hasPlaceholder(culprit.text) || (error as TokenError).message.includes("too many")) throw error;
  }
  return tokens;
}

/** DNS allows these, but in a rule they are a URL, a list, a mail address or a YAML null where a name was meant. */
export function refuseNonName(text: string): string {
  if (!/(?<!\\)[:,@]|^(~|null)$/i.test(text)) return text;
  throw new TextError(`${quote(text)} is not a name: write one name, without a scheme, a port or an @`);
}

export function prepareName(text: string, match: Match | undefined): RecordOptions["name"] {
  if (!hasPlaceholder(text)) return parseName(text);
  parseName(fill(text, sampler(match)));
  return { template: text };
}
