/** The `keys` of a registry. No message here may show a secret, or a line that could hold one. */
import { parseName } from "../../dns/name.ts";
import { parseHmac, parseSecret, type TsigSecret } from "../../dns/tsig.ts";
import { keyword } from "../../text/choice.ts";
import { TextError } from "../../text/errors.ts";
import type { Reader } from "../tree/reader.ts";
import { isNull, itemsOf, type Mapping, type Tree, valueAt } from "../tree/tree.ts";

const KEYS = ["name", "algorithm", "secret"];

function readKey(map: Mapping, report: (tree: Tree, message: string) => void): Partial<TsigSecret> {
  const field = <T>(key: string, parse: (text: string) => T, otherwise?: string): T | undefined => {
    const tree = valueAt(map, key);
    const text = tree ? (tree.kind === "scalar" ? tree.text : "") : otherwise;
    try {
      if (!text) throw new TextError("it is missing: add it");
      return parse(text);
    } catch (error) {
      if (!(error instanceof TextError)) throw error;
      report(tree ?? map, `${key}: ${error.message}`);
    }
  };
  const seen = new Set<string>();
  for (const { key } of map.pairs) {
    const name = keyword(key.text);
    if (!KEYS.includes(name) || seen.has(name)) {
      report(key, "this field is unknown or repeated: give name, algorithm and secret, once each");
    }
    seen.add(name);
  }
  return {
    name: field("name", (text) => parseName(text).toLowerCase()),
    algorithm: field("algorithm", parseHmac, "hmac-sha256"),
    secret: field("secret", parseSecret),
  };
}

/** Also returns the names of keys with a mistake, so that the rules that use them are not blamed. */
export function readTsigKeys(reader: Reader, tree: Tree | undefined): { keys: TsigSecret[]; names: string[] } {
  const keys: TsigSecret[] = [];
  const names: string[] = [];
  for (const [i, item] of (tree && !isNull(tree) ? itemsOf(tree) : []).entries()) {
    const report = ({ at }: Tree, message: string): void =>
      reader.problems.add(reader.source, at, 0, `Key ${i + 1}, ${message}`);
    if (item.kind !== "map") {
      report(item, "this is not a mapping: give name, algorithm and secret");
      continue;
    }
    const { name, algorithm, secret } = readKey(item, report);
    if (name === undefined) continue;
    if (names.includes(name)) report(item, "an earlier key has the same name: rename one");
    names.push(name);
    if (algorithm && secret) keys.push({ name, algorithm, secret });
  }
  return { keys, names };
}
