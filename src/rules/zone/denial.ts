/** Picks the NSEC or NSEC3 records that prove what a zone does not have. */
import { hashName } from "../../dns/dnssec/nsec3.ts";
import { canonicalKey, joinNames, labelsOf, parentOf } from "../../dns/name.ts";
import { TYPE } from "../../dns/protocol.ts";
import { WireCursor } from "../../dns/records/cursor.ts";
import type { Eventually } from "../eventually.ts";
import { NameOrder } from "./name_order.ts";
import type { RecordSet, ZoneTree } from "./name_tree.ts";
import type { Proof } from "./zone_answer.ts";

export type Denial = (proof: Proof) => Eventually<RecordSet[]>;

/** The nodes of a zone that came signed which have a record of this type. */
export function chainOf(tree: ZoneTree, type: number): NameOrder {
  return new NameOrder([...tree.nodes.values()].filter((node) => node.get(type)));
}

/** RFC 4035 section 3.1.3. */
export function nsecDenial(chain: NameOrder): Denial {
  return (proof) => {
    const names = proof.kind === "no_name" || proof.kind === "wildcard_no_type"
      ? [proof.name, joinNames("*", proof.encloser)]
      : [proof.name];
    return [...new Set(names.flatMap((name) => chain.atOrBefore(canonicalKey(name)) ?? []))].map((node) =>
      node.get(TYPE.NSEC)!
    );
  };
}

/** RFC 5155 section 7.2. `hashed` holds the NSEC3 records, which are not names of the zone. */
export function nsec3Denial(hashed: ZoneTree): Denial {
  const chain = chainOf(hashed, TYPE.NSEC3);
  const parameters = new WireCursor(chain.after("").next().value!.get(TYPE.NSEC3)![0].data.subarray(2));
  const [iterations, salt] = [parameters.integer(2), parameters.counted()];
  const find = async (name: string): Promise<{ set: RecordSet; matches: boolean }> => {
    const owner = joinNames(await hashName(name, salt, iterations), hashed.origin);
    const node = chain.atOrBefore(canonicalKey(owner))!;
    return { set: node.get(TYPE.NSEC3)!, matches: node.name === owner };
  };
  return async (proof) => {
    // With opt-out a name that exists may have no record, and the proof starts from an ancestor that has.
    let encloser = proof.kind === "no_type" ? proof.name : proof.encloser;
    while (proof.kind !== "wildcard" && encloser !== hashed.origin && !(await find(encloser)).matches) {
      encloser = parentOf(encloser);
    }
    const nextCloser = labelsOf(proof.name).slice(-labelsOf(encloser).length - 1).join(".");
    const names = proof.kind === "wildcard"
      ? [nextCloser]
      : encloser === proof.name
      ? [encloser]
      : [encloser, nextCloser];
    if (proof.kind === "no_name" || proof.kind === "wildcard_no_type") names.push(joinNames("*", encloser));
    return [...new Set((await Promise.all(names.map(find))).map(({ set }) => set))];
  };
}
