/** Splits zone text into entries and tokens (RFC 1035 section 5.1). */
import { TextError } from "../../text/errors.ts";

export interface Token {
  /** Without its quotes, but with its escapes. */
  readonly text: string;
  /** Where it starts in the source. */
  readonly at: number;
  readonly quoted?: boolean;
}

/** A `TextError` that knows which token was wrong. Without a token, one was missing. */
export class TokenError extends TextError {
  readonly token: Token | undefined;

  constructor(message: string, token: Token | undefined) {
    super(message);
    this.token = token;
  }
}

/** One record or directive, which parentheses may spread over lines. */
export interface Entry {
  readonly tokens: Token[];
  /** An entry that starts with a blank has no owner of its own. */
  readonly indented: boolean;
  /** The last one, from its semicolon on. */
  readonly comment?: string;
  readonly error?: TokenError;
}

const BLANK = /[^\S\n]+|;[^\n]*/y;
const WORD = /(?:[^\s;()"\\]+|\\[^\n]?)+/y;
const QUOTED = /"((?:[^"\\\n]+(?=["\\])|\\[^\n])*)"/y;
const REST_OF_LINE = /[^\n]*/y;

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

/** Whether bare text after these first tokens of an entry runs to the end of the line, as one token. */
export type TakesRest = (tokens: readonly Token[], indented: boolean) => boolean;

/** It starts with no quote, bracket or comment, and not with the `\#` of RFC 3597. */
const BARE_TEXT = /(?![\s;()"\u201c\u201d]|\\#\s)(?:[^\n]*\S)/y;

export function* entriesOf(text: string, takesRest?: TakesRest): Generator<Entry> {
  for (let at = 0; at < text.length;) {
    const indented = /\s/.test(text[at]);
    const tokens: Token[] = [];
    const open: number[] = [];
    let error: TokenError | undefined;
    let comment: string | undefined;
    const fail = (message: string, where: number): void => {
      error ??= new TokenError(message, { text: text[where], at: where });
    };
    while (at < text.length) {
      const char = text[at];
      const rest = open.length === 0 && takesRest?.(tokens, indented) && matchAt(BARE_TEXT, text, at);
      if (rest) {
        tokens.push({ text: rest[0], at, quoted: true });
        at += rest[0].length;
      } else if (char === "\n") {
        at++;
        if (open.length === 0) break;
      } else if (char === "(") open.push(at++);
      else if (char === ")") {
        if (open.pop() === undefined) fail('this ")" closes nothing: remove it', at);
        at++;
      } else if (char === '"') {
        const quoted = matchAt(QUOTED, text, at);
        const last = tokens.at(-1);
        if (!quoted) fail('this quote is never closed: add a " before the end of the line', at);
        // SVCB writes key="value", which is one token (RFC 9460 section 2.1).
        else if (last && text[at - 1] === "=") tokens[tokens.length - 1] = { text: last.text + quoted[1], at: last.at };
        else tokens.push({ text: quoted[1], at, quoted: true });
        at += (quoted ?? matchAt(REST_OF_LINE, text, at)!)[0].length;
      } else {
        const word = matchAt(WORD, text, at);
        if (word) tokens.push({ text: word[0], at });
        if (word && /^[\u201c\u201d]/.test(word[0])) fail('this is a curly quote: replace it with a straight "', at);
        const [passed] = word ?? matchAt(BLANK, text, at)!;
        if (char === ";") comment = passed;
        at += passed.length;
      }
    }
    if (open.length > 0) fail('this "(" is never closed: add a ")" after the last field', open[0]);
    if (tokens.length > 0 || error) yield { tokens, indented, comment, error };
  }
}

/** The tokens of text that holds one value, on however many lines. */
export function tokenize(text: string): Token[] {
  return [...entriesOf(text)].flatMap((entry) => {
    if (entry.error) throw entry.error;
    return entry.tokens;
  });
}
