/** A whole message in the layout of `dig`. */
import { toHex, utf8 } from "../../dns/bytes.ts";
import { printString } from "../../dns/escapes.ts";
import { atCaller } from "../../text/caller.ts";
import type { DnsRecord } from "../records.ts";
import { type MessageInit, messageOf, partsOf } from "./codec.ts";
import type { Edns, EdnsOption } from "./edns.ts";

/** The first three sections have other names in an update (RFC 2136 section 2). */
const TITLES = {
  query: { counts: ["QUERY", "ANSWER", "AUTHORITY"], sections: ["QUESTION", "ANSWER", "AUTHORITY"] },
  update: { counts: ["ZONE", "PREREQ", "UPDATE"], sections: ["ZONE", "PREREQUISITE", "UPDATE"] },
};

function optionLine(option: EdnsOption): string {
  const { code, data, nsid, clientSubnet, scope, expire, clientCookie, keepalive, padding, extendedError, text } =
    option;
  if (nsid !== undefined) return nsid === true ? "NSID:" : `NSID: ${printString(data)}`;
  if (clientSubnet !== undefined) return `CLIENT-SUBNET: ${clientSubnet}/${scope}`;
  if (expire !== undefined) return expire === true ? "EXPIRE:" : `EXPIRE: ${expire}`;
  if (clientCookie !== undefined) return `COOKIE: ${toHex(data)}`;
  if (keepalive !== undefined) return keepalive === true ? "KEEPALIVE:" : `KEEPALIVE: ${keepalive / 1000} secs`;
  if (padding !== undefined) return `PADDING: ${padding} bytes`;
  if (extendedError !== undefined) return `EDE: ${extendedError}${text ? ` ${printString(utf8(text))}` : ""}`;
  return `OPT=${code}: ${toHex(data)}`.trimEnd();
}

function ednsLine({ version, dnssecOk, z, udpSize }: Edns): string {
  const reserved = z === 0 ? "" : ` MBZ: 0x${z.toString(16).padStart(4, "0")},`;
  return `EDNS: version: ${version}, flags:${dnssecOk ? " do" : ""};${reserved} udp: ${udpSize}`;
}

export function recordLine(record: DnsRecord): string {
  return [record.name, record.ttl, record.class, record.type, record.data].join("\t");
}

/** A message as `dig` prints it. */
export function formatMessage(message: MessageInit): string {
  const { id, opcode, rcode, flags, edns, options, ...rest } = atCaller(
    formatMessage,
    () => messageOf(partsOf(message)),
  );
  const { counts, sections } = opcode === "UPDATE" ? TITLES.update : TITLES.query;
  const questions = rest.questions.map((question) => `;${question.name}\t\t${question.class}\t${question.type}`);
  const lists = [questions, ...[rest.answers, rest.authorities, rest.additionals].map((list) => list.map(recordLine))];
  const sizes = counts.map((title, i) => `${title}: ${lists[i].length}`).join(", ");
  const blocks = [[
    `;; ->>HEADER<<- opcode: ${opcode}, status: ${rcode}, id: ${id}`,
    `;; ${["flags:", ...flags].join(" ")}; ${sizes}, ADDITIONAL: ${rest.additionals.length + (edns ? 1 : 0)}`,
  ]];
  if (edns) {
    blocks.push([
      ";; OPT PSEUDOSECTION:",
      ...[ednsLine(edns), ...options.map(optionLine)].map((line) => `; ${line}`),
    ]);
  }
  for (const [i, lines] of lists.entries()) {
    if (lines.length > 0) blocks.push([`;; ${sections[i] ?? "ADDITIONAL"} SECTION:`, ...lines]);
  }
  return blocks.map((lines) => `${lines.join("\n")}\n`).join("\n");
}
