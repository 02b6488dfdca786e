/** Files in the form of `/etc/hosts`. */
import { parseIp, reverseOf } from "../../dns/address.ts";
import { nameToWire, parseName } from "../../dns/name.ts";
import { TYPE } from "../../dns/protocol.ts";
import { addressCure } from "../../dns/records/kinds.ts";
import { wireRecord } from "../../dns/records/record.ts";
import type { PlacedRecord } from "../../dns/zone_text/read_zone.ts";
import { owningAddresses, type RuleDefinition } from "../../model/definitions.ts";
import { quote, TextError } from "../../text/errors.ts";
import type { Reader } from "../tree/reader.ts";
import type { Scalar } from "../tree/tree.ts";
import { rulesOfRecords } from "./loose_records.ts";

/** An edit of a hosts file is expected to show at once. */
const TTL = 0;

const SKIPPED = "lines or names that are skipped";

/** How block lists start a comment or a title. To the system's resolver these are bad lines, and as harmless. */
const LIST_COMMENT = /^[!;[]/;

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

/**
 * An address answers PTR with the first name on its first line, as the system's resolver does. A bad address costs
 * its line, and a bad name only itself.
 */
export function readHosts(reader: Reader): RuleDefinition[] {
  const placed: PlacedRecord[] = [];
  const reversed = new Set<string>();
  for (const line of reader.source.text.matchAll(/^[^#\n]+/gm)) {
    const [first, ...names] = Array.from(
      line[0].matchAll(/\S+/g),
      (word): Scalar => ({ kind: "scalar", plain: false, text: word[0], at: line.index + word.index }),
    );
    if (!first || LIST_COMMENT.test(first.text)) continue;
    const address = parseIp(first.text.split("%")[0]);
    if (!address) {
      const cure = addressCure(first.text) ?? "start the line with one, or with # for a comment";
      reader.warn(first, SKIPPED, `This line is skipped, because ${quote(first.text)} is not an IP address: ${cure}`);
      continue;
    }
    if (names.length === 0) {
      reader.warn(first, SKIPPED, "This line is skipped, because its address has no name: add one after it");
    }
    reader.spend(first, names.length);
    for (const word of names) {
      const name = readName(reader, word);
      if (name === undefined) continue;
      const add = (owner: string, type: number, data: number[]): void => {
        placed.push({
          record: wireRecord(owner, type, TTL, Uint8Array.from(data)),
          source: reader.source,
          at: word.at,
        });
      };
      add(name, address.length === 4 ? TYPE.A : TYPE.AAAA, address);
      const reverse = reverseOf(address);
      if (name[0] !== "*" && reversed.size < reversed.add(reverse).size) add(reverse, TYPE.PTR, nameToWire(name));
    }
  }
  return rulesOfRecords(placed).map(owningAddresses);
}
