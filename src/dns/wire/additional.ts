/** Which additional records a reply can do without. */
import { readU16 } from "../bytes.ts";
import { isWithin } from "../name.ts";
import { TYPE } from "../protocol.ts";
import { ASKED, type WireRecord } from "../records/record.ts";
import type { Sections } from "./message.ts";

export interface AdditionalSets {
  /** A referral's glue from within the zone that it refers to, without which that cannot be reached (RFC 9471). */
  readonly needed: WireRecord[];
  /** The others by name and type, each set with its signatures. */
  readonly optional: WireRecord[][];
}

export function additionalSets({ answer, authority, additional }: Sections, asked: string): AdditionalSets {
  const ownerOf = ({ name }: WireRecord): string => name === ASKED ? asked : name.toLowerCase();
  const onlyLeadsOn = answer.every(({ type }) => type === TYPE.CNAME || type === TYPE.DNAME || type === TYPE.RRSIG);
  const isReferral = onlyLeadsOn && !authority.some(({ type }) => type === TYPE.SOA);
  const cut = isReferral ? authority.find(({ type }) => type === TYPE.NS) : undefined;
  const [needed, sets] = [[] as WireRecord[], new Map<string, WireRecord[]>()];
  for (const record of additional) {
    const { type, data } = record;
    const key = `${type === TYPE.RRSIG ? readU16(data, 0) : type} ${ownerOf(record)}`;
    if (cut && (type === TYPE.A || type === TYPE.AAAA) && isWithin(ownerOf(record), ownerOf(cut))) needed.push(record);
    else if (sets.has(key)) sets.get(key)!.push(record);
    else sets.set(key, [record]);
  }
  return { needed, optional: [...sets.values()] };
}
