/** Transfers and updates: who may ask, and what they get. */
import { inNetworks } from "../../dns/address.ts";
import { readU16 } from "../../dns/bytes.ts";
import { EDE, FLAG, HEADER, RCODE, TYPE } from "../../dns/protocol.ts";
import { dataFault } from "../../dns/records/data.ts";
import { isLater, serialOf } from "../../dns/records/soa.ts";
import { tryReadMessage } from "../../dns/wire/message.ts";
import type { Query } from "../../dns/wire/query.ts";
import { type Answer, failure, makeAnswer, writeReply } from "../../dns/wire/reply.ts";
import type { Access, ZoneDefinition } from "../../model/definitions.ts";
import { isStream } from "../../model/endpoint.ts";
import type { Client } from "../compiled_rule.ts";
import { after, type Eventually } from "../eventually.ts";
import { applyUpdate, type Changes } from "./update.ts";
import type { Zone } from "./zone.ts";

interface Requester extends Client {
  readonly query: Query;
  readonly keyName: string | undefined;
  changes: Changes | undefined;
}

export function allows(access: Access | undefined, { ip, keyName }: Requester): boolean {
  return access !== undefined &&
    ((keyName !== undefined && access.keys.includes(keyName)) || inNetworks(access.networks, ip));
}

/** The reply's signature is no longer than what follows the question in the request. */
function fitsDatagram(query: Query, answer: Answer): boolean {
  const reserve = query.signed ? query.bytes.length - query.questionEnd : 0;
  return (readU16(writeReply(query, answer, query.udpSize - reserve), HEADER.flags) & FLAG.TC) === 0;
}

/** RFC 5936 and RFC 1995. */
export function transferZone(zone: Zone, definition: ZoneDefinition, from: Requester): Eventually<Answer> {
  const { query, transport } = from;
  if (!allows(definition.allowTransfer, from)) {
    return failure(RCODE.REFUSED, "the zone's allow_transfer does not list this client or key", EDE.PROHIBITED);
  }
  if (query.name !== zone.origin) {
    return failure(RCODE.NOTAUTH, "this name is inside a zone, and is not one", EDE.NOT_AUTHORITATIVE);
  }
  const streams = isStream(transport);
  if (query.type === TYPE.AXFR && !streams) return failure(RCODE.NOTIMP, "AXFR needs TCP or TLS", EDE.NOT_SUPPORTED);
  const held = query.type === TYPE.IXFR
    ? tryReadMessage(query.bytes)?.authority.find(({ type }) => type === TYPE.SOA)
    : undefined;
  if (query.type === TYPE.IXFR && (!held || dataFault(TYPE.SOA, held.data))) {
    return failure(RCODE.FORMERR, "IXFR needs the client's SOA");
  }
  return zone.whenCurrent(() => {
    const soaAlone = makeAnswer({ answer: zone.tree.soa });
    if (held && !isLater(zone.serial, serialOf(held))) return soaAlone;
    const differences = held && zone.differencesSince(serialOf(held));
    if (streams) return after(differences ?? zone.transfer(), (answer) => makeAnswer({ answer }));
    // In place of what does not fit, the SOA tells the client to ask over TCP (RFC 1995 section 2).
    return after(differences ?? zone.tree.soa, (records) => {
      const answer = makeAnswer({ answer: records });
      return fitsDatagram(query, answer) ? answer : soaAlone;
    });
  });
}

export function updateZone(zone: Zone, definition: ZoneDefinition, from: Requester): Eventually<Answer> {
  if (!allows(definition.allowUpdate, from)) {
    return failure(RCODE.REFUSED, "the zone's allow_update does not list this client or key", EDE.PROHIBITED);
  }
  const message = tryReadMessage(from.query.bytes);
  if (!message) return failure(RCODE.FORMERR, "a record of the update is malformed");
  return zone.whenCurrent(() => {
    const outcome = zone.change((tree) => applyUpdate(tree, message));
    if ("rcode" in outcome) return outcome;
    from.changes = outcome;
    return makeAnswer({ flags: 0 });
  });
}
