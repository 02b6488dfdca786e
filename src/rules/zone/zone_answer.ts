/** What a zone says to one question (RFC 1034 section 4.3.2, with RFC 4592 and RFC 6672). */
import { joinNames, MAX_NAME, nameToWire, parentOf, wireSize } from "../../dns/name.ts";
import { RCODE, TYPE } from "../../dns/protocol.ts";
import { targetOf, wireRecord } from "../../dns/records/record.ts";
import { negativeTtl } from "../../dns/records/soa.ts";
import type { Section } from "../../dns/wire/message.ts";
import type { RecordSet, ZoneNode, ZoneTree } from "./name_tree.ts";

/** A set in a reply. */
export interface Part {
  readonly section: Section;
  readonly set: RecordSet;
  /** Whether it goes out under the asked name, as a wildcard's records do. */
  readonly asAsked?: boolean;
  readonly ttl?: number;
  /** Glue, the NS set of a referral and a CNAME made from a DNAME have no signature. */
  readonly unsigned?: boolean;
}

/** What a signed reply has to prove. `encloser` is the closest ancestor that exists. */
export type Proof =
  | { readonly kind: "no_type"; readonly name: string }
  | { readonly kind: "no_name" | "wildcard" | "wildcard_no_type"; readonly name: string; readonly encloser: string };

export interface Finding {
  readonly rcode: number;
  readonly parts: readonly Part[];
  readonly proof?: Proof;
  readonly isReferral?: boolean;
}

function denial(tree: ZoneTree, rcode: number, proof: Proof): Finding {
  return { rcode, proof, parts: [{ section: "authority", set: tree.soa, ttl: negativeTtl(tree.soa[0]) }] };
}

/** The addresses of the hosts that a set names, where the zone has them. */
function addressesFor(tree: ZoneTree, set: RecordSet): Part[] {
  const { type } = set[0];
  if (type !== TYPE.NS && type !== TYPE.MX && type !== TYPE.SRV) return [];
  const nodes = [...new Set(set.map((record) => targetOf(record).toLowerCase()))].flatMap((name) =>
    tree.nodes.get(name) ?? []
  );
  return [TYPE.A, TYPE.AAAA].flatMap((family) =>
    nodes.flatMap((node): Part[] => {
      const [addresses, unsigned] = [node.get(family), !tree.isAuthoritative(node, family)];
      // An alias holds what its target gave the last time, to whoever asked then.
      return addresses && !node.flattened && (type === TYPE.NS || !unsigned)
        ? [{ section: "additional", set: addresses, unsigned }]
        : [];
    })
  );
}

function referral(tree: ZoneTree, node: ZoneNode, secure: boolean): Finding {
  const [servers, digests] = [node.get(TYPE.NS)!, node.get(TYPE.DS)];
  const parts: Part[] = [{ section: "authority", set: servers, unsigned: true }, ...addressesFor(tree, servers)];
  if (digests && secure) parts.push({ section: "authority", set: digests });
  return {
    rcode: RCODE.NOERROR,
    parts,
    isReferral: true,
    proof: digests ? undefined : { kind: "no_type", name: node.name },
  };
}

function redirection(node: ZoneNode, name: string): Finding {
  const set = node.get(TYPE.DNAME)!;
  const target = joinNames(node.name === "" ? name : name.slice(0, -node.name.length - 1), targetOf(set[0]));
  if (wireSize(target) > MAX_NAME) return { rcode: RCODE.YXDOMAIN, parts: [{ section: "answer", set }] };
  const alias = [wireRecord(name, TYPE.CNAME, set[0].ttl, Uint8Array.from(nameToWire(target)))];
  return {
    rcode: RCODE.NOERROR,
    parts: [{ section: "answer", set }, { section: "answer", set: alias, asAsked: true, unsigned: true }],
  };
}

function partsAt(tree: ZoneTree, node: ZoneNode, type: number, secure: boolean): Part[] {
  const part = (set: RecordSet): Part => ({ section: "answer", set, asAsked: true });
  if (type === TYPE.ANY) {
    return node.sets.filter(([{ type }]) => type !== TYPE.RRSIG && (secure || type !== TYPE.NSEC)).map(part);
  }
  const set = node.get(type) ?? node.get(TYPE.CNAME);
  return set ? [part(set), ...addressesFor(tree, set)] : [];
}

/** `name` must be within the zone. `secure` is whether the reply will carry signatures. */
export function lookUp(tree: ZoneTree, name: string, type: number, secure: boolean): Finding {
  let encloser: ZoneNode | undefined;
  let cut: ZoneNode | undefined;
  // The cut nearest the apex hides everything below it, so the last one found wins.
  for (let at = name;; at = parentOf(at)) {
    const node = tree.nodes.get(at);
    encloser ??= node;
    if (
      node && ((tree.isDelegation(node) && (at !== name || type !== TYPE.DS)) || (at !== name && node.get(TYPE.DNAME)))
    ) cut = node;
    if (node === tree.apex) break;
  }
  if (cut) return tree.isDelegation(cut) ? referral(tree, cut, secure) : redirection(cut, name);
  const closest = encloser!.name;
  const source = closest === name ? encloser : tree.nodes.get(joinNames("*", closest));
  if (!source) return denial(tree, RCODE.NXDOMAIN, { kind: "no_name", name, encloser: closest });
  const parts = partsAt(tree, source, type, secure);
  if (source === encloser) {
    return parts.length > 0 ? { rcode: RCODE.NOERROR, parts } : denial(tree, RCODE.NOERROR, { kind: "no_type", name });
  }
  if (parts.length > 0) return { rcode: RCODE.NOERROR, parts, proof: { kind: "wildcard", name, encloser: closest } };
  return denial(tree, RCODE.NOERROR, { kind: "wildcard_no_type", name, encloser: closest });
}
