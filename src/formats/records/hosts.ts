/** Files in the form of `/etc/hosts`. */
import { parseIp, reverseOf } from "../../dns/address.ts";
import { nameToWire, parseName } from "../../dns/name.ts";
import { TYPE } from "../../dns/protocol.ts";
import { wireRecord } from "../../dns/records/record.ts";
import type { PlacedRecord } from "../../dns/zone_text/read_zone.ts";
import type { RuleDefinition } from "../../model/definitions.ts";
import { quote } from "../../text/errors.ts";
import type { Reader } from "../tree/reader.ts";
import type { Scalar } from "../tree/tree.ts";
import { rulesOfRecords } from "./loose_records.ts";

/** An edit of a hosts file is expected to show at once. */
const TTL = 0;

/** An address answers PTR with the first name on its first line, as the system's resolver does. */
export function readHosts(reader: Reader): RuleDefinition[] {
  const placed: PlacedRecord[] = [];
  const reversed = new Set<string>();
  for (const line of reader.source.text.matchAll(/^[^#\n]+/gm)) {
    const [first, ...names] = Array.from(
      line[0].matchAll(/\S+/g),
      (word): Scalar => ({ kind: "scalar", plain: true, text: word[0], at: line.index + word.index }),
    );
    if (!first) continue;
    const address = parseIp(first.text.split("%")[0]);
    if (!address) {
      reader.fail(first, `${quote(first.text)} is not an IP address: start each line of a hosts file with one`);
    } else if (names.length === 0) reader.fail(first, "This address has no name: add one after it");
    reader.spend(first, names.length);
    for (const word of names) {
      const name = reader.parsed(word, "Name", parseName);
      if (!address || name === undefined) continue;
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
  return rulesOfRecords(placed);
}
