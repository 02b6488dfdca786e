/** Files in the form of `/etc/hosts`. */
import { parseIp, reverseOf } from "../../dns/address.ts";
import { nameToWire, parseName } from "../../dns/name.ts";
import { CLASS, TYPE } from "../../dns/protocol.ts";
import { addressCure } from "../../dns/records/kinds.ts";
import { defineRule, type Respond, type RuleDefinition } from "../../model/definitions.ts";
import { quote, TextError } from "../../text/errors.ts";
import { mergeConflictIn, type Source } from "../../text/problems.ts";
import type { Reader } from "../tree/reader.ts";
import { type Scalar, scalar } from "../tree/tree.ts";
import { matchOfOwner, mostSpecificFirst } from "./loose_records.ts";

/** An edit of a hosts file is expected to show at once. */
const TTL = 0;

const SKIPPED = "lines or names that are skipped";

/** How block lists start a comment or a title. To the system's resolver these are bad lines, and as harmless. */
const LIST_COMMENT = /^[!;[]/;

function wordsOf(line: string, at: number): Scalar[] {
  let end = 0;
  return (line.match(/\S+/g) ?? []).map((text) => {
    const start = line.indexOf(text, end);
    end = start + text.length;
    return scalar(text, at + start);
  });
}

function readName(reader: Reader, word: Scalar): string | undefined {
  try {
    const name = parseName(word.text);
    if (/[:,;/@|^]/.test(word.text)) {
      reader.warn(
        word,
        "words that are no host name",
        `${
          quote(word.text)
        } is served, but is no host name: write plain names with spaces between, and start a comment with #`,
      );
    }
    return name;
  } catch (error) {
    if (!(error instanceof TextError)) throw error;
    const message = /^\.[\w-]/.test(word.text)
      ? `${quote(word.text)} starts with a dot: for the names below it, write ${quote(`*${word.text}`)}`
      : error.message;
    reader.warn(word, SKIPPED, `This name is skipped, because ${message}`);
  }
}

/** What a name answers. Names that answer the same share one, as nearly all those of a block list do. */
interface Reply {
  readonly types: readonly number[];
  readonly action: Respond;
}

/** The list of types of a rule with one record. */
const ONLY: Record<number, readonly number[]> = {
  [TYPE.A]: [TYPE.A],
  [TYPE.AAAA]: [TYPE.AAAA],
  [TYPE.PTR]: [TYPE.PTR],
};

function actionOf(type: number, bytes: readonly number[]): Respond {
  const record = { type, class: CLASS.IN, ttl: TTL, data: new Uint8Array(bytes), askedAs: type };
  return { kind: "respond", records: [record], ownsAddresses: type !== TYPE.PTR };
}

function joined(actions: readonly Respond[]): Reply {
  const seen = new Set<string>();
  const records = actions.map(({ records }) => records[0])
    .filter(({ type, data }) => seen.size < seen.add(`${type} ${data}`).size);
  return {
    types: [...new Set(records.map(({ type }) => type))],
    action: { kind: "respond", records, ownsAddresses: actions.some(({ ownsAddresses }) => ownsAddresses) },
  };
}

/** One rule for each name. A list can have a million, so each is made at once, and again only if its name comes back. */
class HostRules {
  readonly #source: Source;
  readonly #byName = new Map<string, RuleDefinition>();
  /** All that was given for the names that came more than once. */
  readonly #repeated = new Map<string, Respond[]>();

  constructor(source: Source) {
    this.#source = source;
  }

  /** `action` has one record. */
  add(name: string, at: number, action: Respond): void {
    const rule = this.#byName.get(name);
    if (!rule) {
      const types = ONLY[action.records[0].type];
      this.#byName.set(name, defineRule(this.#source.place(at), matchOfOwner(name), types, action));
    } else if (this.#repeated.has(name)) this.#repeated.get(name)!.push(action);
    else this.#repeated.set(name, [rule.action as Respond, action]);
  }

  hasPointer(name: string): boolean {
    const actions = this.#repeated.get(name) ?? [this.#byName.get(name)?.action as Respond | undefined];
    return actions.some((action) => action?.records[0].type === TYPE.PTR);
  }

  list(): RuleDefinition[] {
    let last: { actions: Respond[]; reply: Reply } | undefined;
    for (const [name, actions] of this.#repeated) {
      const isSame = last?.actions.length === actions.length &&
        last.actions.every((action, i) => action === actions[i]);
      if (!isSame) last = { actions, reply: joined(actions) };
      Object.assign(this.#byName.get(name)!, last!.reply);
    }
    return mostSpecificFirst([...this.#byName.values()]);
  }
}

interface Address {
  readonly text: string;
  readonly action: Respond;
  /** Its reverse name, until that has its PTR. */
  reverse: string | undefined;
}

function readAddress(reader: Reader, word: Scalar): Address | undefined {
  const { text } = word;
  const bytes = parseIp(text.split("%")[0]);
  if (bytes) {
    const action = actionOf(bytes.length === 4 ? TYPE.A : TYPE.AAAA, bytes);
    return { text, action, reverse: reverseOf(bytes) };
  }
  const conflict = mergeConflictIn(text);
  if (conflict) reader.warn(word, "markers of a conflict", conflict.message);
  else {
    const cure = addressCure(text) ?? "start the line with one, or with # for a comment";
    reader.warn(word, SKIPPED, `This line is skipped, because ${quote(text)} is not an IP address: ${cure}`);
  }
}

/**
 * An address answers PTR with the first name on its first line, as the system's resolver does. A bad address costs
 * its line, and a bad name only itself.
 */
export function readHosts(reader: Reader): RuleDefinition[] {
  const rules = new HostRules(reader.source);
  /** The last two addresses. A block list has no more: one of each family. */
  let recent: Address[] = [];
  for (const line of reader.source.text.matchAll(/^[^#\n]+/gm)) {
    const words = wordsOf(line[0], line.index);
    const first = words.shift();
    if (!first || LIST_COMMENT.test(first.text)) continue;
    const known = recent.find(({ text }) => text === first.text);
    const address = known ?? readAddress(reader, first);
    if (!address) continue;
    if (!known) recent = [address, ...recent.slice(0, 1)];
    if (words.length === 0) {
      reader.warn(first, SKIPPED, "This line is skipped, because its address has no name: add one after it");
    }
    reader.spend(first, words.length);
    for (const word of words) {
      const name = readName(reader, word);
      if (name === undefined) continue;
      rules.add(name.toLowerCase(), word.at, address.action);
      if (name[0] === "*" || address.reverse === undefined) continue;
      if (!rules.hasPointer(address.reverse)) rules.add(address.reverse, word.at, actionOf(TYPE.PTR, nameToWire(name)));
      address.reverse = undefined;
    }
  }
  return rules.list();
}
