/** A reply as `dig` shows it, less the noise. */
import { recordLine } from "../client/message/format.ts";
import type { Reply } from "../client/query.ts";
import { printable } from "../text/errors.ts";

export function extendedErrorOf({ options }: Reply): string | undefined {
  const text = options.find(({ extendedError }) => extendedError !== undefined)?.text;
  return text && printable(text);
}

export function clientSubnetOf({ options }: Reply): { network: string; scope: number } | undefined {
  const option = options.find(({ clientSubnet }) => clientSubnet !== undefined);
  return option && { network: option.clientSubnet!, scope: option.scope! };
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
