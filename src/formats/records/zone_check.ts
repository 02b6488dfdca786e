/** The checks that make a list of records a zone. */
import { isWithin, showName } from "../../dns/name.ts";
import { CLASS, TYPE } from "../../dns/protocol.ts";
import { mayStandBesideAlias, recordIdentity, type WireRecord } from "../../dns/records/record.ts";
import { standInNs, standInSoa } from "../../dns/records/soa.ts";
import { typeName } from "../../dns/records/table.ts";
import type { PlacedRecord } from "../../dns/zone_text/read_zone.ts";
import { quote } from "../../text/errors.ts";
import type { Problems } from "../../text/problems.ts";

/** Returns the zone's records without repeats. A zone with no SOA is given one, and an NS if it lacks that too. */
export function checkZone(origin: string, placed: readonly PlacedRecord[], problems: Problems): WireRecord[] {
  const records: WireRecord[] = [];
  const seen = new Set<string>();
  /** The first record of each name that could clash with a CNAME. */
  const firsts = new Map<string, WireRecord>();
  const redirected = new Set<string>();
  let hasSoa = false;
  const faultOf = (record: WireRecord, name: string): string | undefined => {
    if (record.class !== CLASS.IN) return "Only class IN is served: change the class, or remove the record";
    if (!isWithin(name, origin)) {
      const cure = name.includes(".")
        ? "correct the name, or serve it from a rule or a zone of its own"
        : "remove its final dot";
      return `${quote(showName(name))} is outside the zone ${showName(origin)}: ${cure}`;
    }
    if (record.type === TYPE.SOA && (hasSoa || name !== origin)) {
      return `A zone has one SOA, at ${showName(origin)} itself: remove this one`;
    }
    if (record.type === TYPE.DNAME && redirected.size === redirected.add(name).size) {
      return `${quote(showName(name))} has two DNAME records: keep one`;
    }
    if (mayStandBesideAlias(record.type)) return undefined;
    const first = firsts.get(name);
    if (!first) firsts.set(name, record);
    else if (first.type === TYPE.CNAME || record.type === TYPE.CNAME) {
      return `${quote(showName(name))} has a CNAME and also ${
        typeName(first.type === TYPE.CNAME ? record.type : first.type)
      }, but an alias must stand alone: keep one`;
    }
    return undefined;
  };
  for (const { record, source, at } of placed) {
    if (seen.size === seen.add(recordIdentity(record)).size) continue;
    const fault = faultOf(record, record.name.toLowerCase());
    if (fault) problems.add(source, at, 1, fault);
    else records.push(record);
    hasSoa ||= !fault && record.type === TYPE.SOA;
  }
  if (hasSoa) return records;
  // An alias must stand alone, and a zone that came signed would have no signature for it.
  const leavesNoRoom = ({ name, type }: WireRecord): boolean =>
    type === TYPE.RRSIG || ((type === TYPE.NS || type === TYPE.CNAME) && name.toLowerCase() === origin);
  return [standInSoa(origin), ...records.some(leavesNoRoom) ? [] : [standInNs(origin)], ...records];
}
