/** A reply as `dig` shows it, less the noise. */
import type { Reply } from "../client/query.ts";
import type { DnsRecord } from "../client/records.ts";
import { EDNS_OPTION } from "../dns/protocol.ts";
import { printNetwork, readSubnet } from "../dns/wire/client_subnet.ts";
import { printable } from "../text/errors.ts";

export function extendedErrorOf({ options }: Reply): string | undefined {
  const option = options.find(({ code }) => code === EDNS_OPTION.EXTENDED_ERROR);
  return option && printable(new TextDecoder().decode(option.data.subarray(2)));
}

export function clientSubnetOf({ options }: Reply): { network: string; scope: number } | undefined {
  const option = options.find(({ code }) => code === EDNS_OPTION.CLIENT_SUBNET);
  const subnet = option && readSubnet(option.data);
  return subnet && { network: printNetwork(subnet), scope: subnet.scope };
}

export function recordLine(record: DnsRecord): string {
  return [record.name, record.ttl, record.class, record.type, record.data].join("\t");
}

export function printReply(reply: Reply): string {
  const reason = extendedErrorOf(reply);
  const subnet = clientSubnetOf(reply);
  const sections = Object.entries({
    ANSWER: reply.answers,
    AUTHORITY: reply.authorities,
    ADDITIONAL: reply.additionals,
  })
    .filter(([, records]) => records.length > 0)
    .flatMap(([title, records]) => [`;; ${title} SECTION:`, ...records.map(recordLine)]);
  return [
    `;; status: ${reply.rcode}, flags: ${reply.flags.join(" ")}`,
    ...reason ? [`;; reason: ${reason}`] : [],
    ...subnet ? [`;; client subnet: ${subnet.network}, scope ${subnet.scope}`] : [],
    ...sections,
  ].join("\n");
}
