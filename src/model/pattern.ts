/**
 * Ruby regular expressions, reduced to what they mean for names. Names are lower-case printable ASCII on
 * one line, so every class becomes a plain set of characters and the `m` and `i` flags change nothing.
 */
import { type AlternativeNode, type CharacterSetNode, type Node, parse } from "oniguruma-parser/parser";
import { messageOf, quote, TextError } from "../text/errors.ts";

export type Term =
  | { readonly kind: "set"; readonly chars: string }
  | { readonly kind: "sequence" | "choice"; readonly terms: readonly Term[] }
  | { readonly kind: "repeat"; readonly term: Term; readonly min: number; readonly max: number; readonly lazy: boolean }
  | { readonly kind: "capture"; readonly term: Term; readonly index: number }
  | { readonly kind: "start" | "end" | "boundary" | "no_boundary" }
  | { readonly kind: "look"; readonly term: Term; readonly behind: boolean; readonly negate: boolean }
  | { readonly kind: "atomic"; readonly term: Term }
  | { readonly kind: "backreference"; readonly group: string };

export interface Pattern {
  /** As the user wrote it. */
  readonly text: string;
  readonly term: Term;
  /** The indexes of captures by name and by number. Several may share a name. */
  readonly groups: ReadonlyMap<string, readonly number[]>;
  /** Text that every matching name ends with. */
  readonly suffix: string;
  /** Whether it is free of everything that needs backtracking. */
  readonly linear: boolean;
}

/** Far more than a name needs, and small enough that recursion over the pattern is safe. */
const MAX_PATTERN_LENGTH = 100_000;
const MAX_PATTERN_DEPTH = 200;

const ALPHABET = [..."!\"#$%&'()*+,-./0123456789:;<=>?@[\\]^_`abcdefghijklmnopqrstuvwxyz{|}~"];

const CLASSES: Record<string, RegExp> = {
  any: /./,
  dot: /./,
  text_segment: /./,
  newline: /\n/,
  digit: /\d/,
  hex: /[\da-f]/,
  xdigit: /[\da-f]/,
  space: /\s/,
  blank: /\s/,
  word: /\w/,
  alnum: /[a-z\d]/,
  alpha: /[a-z]/,
  lower: /[a-z]/,
  upper: /[A-Z]/,
  ascii: /./,
  graph: /./,
  print: /./,
  cntrl: /\n/,
  punct: /[^a-zA-Z\d]/,
};

function classOf(node: CharacterSetNode): RegExp {
  const name = (node.value ?? node.kind).toLowerCase();
  if (Object.hasOwn(CLASSES, name)) return CLASSES[name];
  for (const property of [node.value, `Script=${node.value}`]) {
    try {
      return new RegExp(`\\p{${property}}`, "u");
    } catch { /* try the next spelling */ }
  }
  throw new TextError(`the property ${quote(name)} is not known: use a class such as [[:alpha:]]`);
}

function holds(node: Node, char: string): boolean {
  const inEitherCase = (test: (char: string) => boolean): boolean => test(char) || test(char.toUpperCase());
  switch (node.type) {
    case "Character":
      return inEitherCase((char) => char.charCodeAt(0) === node.value);
    case "CharacterClassRange":
      return inEitherCase((char) => char.charCodeAt(0) >= node.min.value && char.charCodeAt(0) <= node.max.value);
    case "CharacterSet":
      return inEitherCase((char) => classOf(node).test(char)) !== (node.negate ?? false);
    case "CharacterClass":
      return node.body[node.kind === "union" ? "some" : "every"]((part) => holds(part, char)) !== node.negate;
    default:
      return false;
  }
}

/** Shared, because patterns are mostly literal characters. */
const LITERALS = Array.from(
  { length: 0x80 },
  (_, code): Term => ({ kind: "set", chars: String.fromCharCode(code).toLowerCase() }),
);
const NOTHING: Term = { kind: "sequence", terms: [] };

class Reduction {
  readonly groups = new Map<string, number[]>();
  linear = true;
  #captures = 0;

  choice(body: readonly AlternativeNode[], depth: number): Term {
    if (depth > MAX_PATTERN_DEPTH) {
      throw new TextError(`its groups nest deeper than ${MAX_PATTERN_DEPTH}: flatten them`);
    }
    const terms = body.map((branch): Term => ({
      kind: "sequence",
      terms: branch.body.map((node) => this.#term(node, depth + 1)),
    }));
    return terms.length === 1 ? terms[0] : { kind: "choice", terms };
  }

  #backtracking(term: Term): Term {
    this.linear = false;
    return term;
  }

  #term(node: Node, depth: number): Term {
    switch (node.type) {
      case "Character":
        if (node.value < LITERALS.length) return LITERALS[node.value];
        throw new TextError(
          "names arrive in punycode, so a character outside ASCII never matches: write the xn-- form",
        );
      case "CharacterClass":
      case "CharacterSet":
        return { kind: "set", chars: ALPHABET.filter((char) => holds(node, char)).join("") };
      case "Assertion":
        if (node.kind === "word_boundary") return { kind: node.negate ? "no_boundary" : "boundary" };
        if (node.kind === "text_segment_boundary") return node.negate ? { kind: "set", chars: "" } : NOTHING;
        return { kind: node.kind.endsWith("start") ? "start" : "end" };
      case "CapturingGroup": {
        const index = ++this.#captures;
        this.groups.set(String(index), [index]);
        if (node.name !== undefined) this.groups.set(node.name, [...this.groups.get(node.name) ?? [], index]);
        return { kind: "capture", index, term: this.choice(node.body, depth) };
      }
      case "Group": {
        const term = this.choice(node.body, depth);
        return node.atomic ? this.#backtracking({ kind: "atomic", term }) : term;
      }
      case "Quantifier": {
        const term: Term = {
          kind: "repeat",
          term: this.#term(node.body, depth + 1),
          min: node.min,
          max: node.max,
          lazy: node.kind === "lazy",
        };
        return node.kind === "possessive" ? this.#backtracking({ kind: "atomic", term }) : term;
      }
      case "LookaroundAssertion":
        return this.#backtracking({
          kind: "look",
          term: this.choice(node.body, depth),
          behind: node.kind === "lookbehind",
          negate: node.negate,
        });
      case "Backreference":
        return this.#backtracking({ kind: "backreference", group: String(node.ref) });
      case "Directive":
        return NOTHING;
      default:
        throw new TextError(
          "subroutine calls, callouts and the absence operator are not supported: write the pattern without them",
        );
    }
  }
}

function flatten(term: Term): Term[] {
  if (term.kind === "capture") return flatten(term.term);
  return term.kind === "sequence" ? term.terms.flatMap(flatten) : [term];
}

/** The literal text before a final anchor. */
function requiredSuffix(term: Term): string {
  const terms = flatten(term);
  const literal: string[] = [];
  if (terms.pop()?.kind !== "end") return "";
  for (let last = terms.pop(); last?.kind === "set" && last.chars.length === 1; last = terms.pop()) {
    literal.push(last.chars);
  }
  return literal.reverse().join("");
}

/** The runs of literal text that every matching name holds before its suffix. */
export function literalsOf(pattern: Pattern): string[] {
  const terms = flatten(pattern.suffix === "" ? pattern.term : headOf(pattern));
  return terms.map((term) => term.kind === "set" && term.chars.length === 1 ? term.chars : " ").join("").match(
    /\S+/g,
  ) ?? [];
}

/** What comes before the suffix of a pattern that has one. */
export function headOf({ term, suffix }: Pattern): Term {
  return { kind: "sequence", terms: flatten(term).slice(0, -suffix.length - 1) };
}

function reduce(text: string, source: string, flags: string, numberAllGroups: boolean): Pattern {
  try {
    if (source.length > MAX_PATTERN_LENGTH) {
      throw new TextError(`it is longer than the limit of ${MAX_PATTERN_LENGTH} characters: split it`);
    }
    const reduction = new Reduction();
    const term = reduction.choice(parse(source, { flags, rules: { captureGroup: numberAllGroups } }).body, 0);
    return { text, term, groups: reduction.groups, suffix: requiredSuffix(term), linear: reduction.linear };
  } catch (error) {
    const cure = error instanceof TextError
      ? ""
      : ": correct it, and write \\ before a character that is meant literally";
    throw new TextError(`${quote(text)} is not a usable regular expression (${messageOf(error)})${cure}`);
  }
}

/** Reads `/source/flags`. */
export function parsePattern(text: string): Pattern {
  const parts = /^\/(.*)\/([mix]*)\s*$/s.exec(text);
  if (!parts) {
    throw new TextError(
      `${quote(text)} starts like a regular expression: end it with /, and then only the flags m, i and x`,
    );
  }
  return reduce(text.trimEnd(), parts[1], parts[2].includes("x") ? "x" : "", false);
}

/** The text of the last of these captures that took part in a match. `spans` has the start and end of each. */
export function captured(name: string, spans: readonly number[], indexes: readonly number[]): string | undefined {
  const index = indexes.findLast((index) => spans[2 * index] >= 0);
  return index === undefined ? undefined : name.slice(spans[2 * index], spans[2 * index + 1]);
}

export function patternOf(expression: RegExp): Pattern {
  return reduce(String(expression), expression.source, "", true);
}
