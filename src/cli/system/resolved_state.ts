/** What systemd-resolved and the machine's links are set to now. Nothing here changes anything. */
import { readdirSync, readFileSync } from "node:fs";
import process from "node:process";
import { parseIp } from "../../dns/address.ts";
import { fileExists } from "../../runtime/files.ts";
import { shellWord } from "../../text/shell_word.ts";
import { DROP_INS, FILE_MARK, LINK_MARK, RESTART_RESOLVED } from "./resolved_steps.ts";
import { outputOf } from "./shell.ts";

export type Owner = "nobody" | "matchd" | "another";

export function hasResolved(): boolean {
  return process.platform === "linux" && outputOf("resolvectl", "dns") !== undefined;
}

/** The test that sd_booted(3) makes. */
export function isSystemdInit(): boolean {
  return fileExists("/run/systemd/system");
}

export function fileOwner(path: string): Owner {
  if (!fileExists(path)) return "nobody";
  return readFileSync(path, "utf8").startsWith(FILE_MARK) ? "matchd" : "another";
}

export function ownLinks(): string[] {
  const lines = (outputOf("ip", "-o", "link", "show") ?? "").split("\n");
  return lines.filter((line) => line.trimEnd().endsWith(` alias ${LINK_MARK}`))
    .flatMap((line) => /^\d+: (matchd-[^:@]+)/.exec(line)?.[1] ?? []);
}

export function linkOwner(link: string): Owner {
  if (ownLinks().includes(link)) return "matchd";
  return outputOf("ip", "link", "show", link) === undefined ? "nobody" : "another";
}

/** The servers of each link by its name, and of `Global`. A link's loopback server is listed under both. */
export function serversByLink(): Map<string, string[]> {
  const entries = (outputOf("resolvectl", "dns") ?? "").matchAll(/^(?:Global|Link \d+ \((.*?)\)):(.*(?:\n .*)*)/gm);
  return new Map([...entries].map(([, link = "Global", servers]) => [link, servers.match(/\S+/g) ?? []]));
}

function isServer(word: string): boolean {
  const address = word.replace(/#.*/, "").replace(/^\[(.*)\]:\d+$|^([\d.]+):\d+$/, "$1$2").replace(/%.*/, "");
  return parseIp(address) !== undefined;
}

/** The `FallbackDNS` servers, if the machine is online and has no others but matchd. */
export function neededFallback(): string[] {
  const servers = serversByLink();
  const ours = ownLinks().flatMap((link) => servers.get(link) ?? []);
  if ([...servers.values()].flat().some((server) => !ours.includes(server))) return [];
  if (!["-4", "-6"].some((family) => outputOf("ip", family, "route", "show", "default"))) return [];
  const words = /Fallback DNS Servers:?([^]*)/.exec(outputOf("resolvectl", "status") ?? "")?.[1].match(/\S+/g) ?? [];
  const end = words.findIndex((word) => !isServer(word));
  return end < 0 ? words : words.slice(0, end);
}

/** The fault and the cure, if a drop-in from the steps that matchd once printed is there. */
export function oldDropInFault(): string | undefined {
  const paths = (fileExists(DROP_INS) ? readdirSync(DROP_INS) : []).filter((name) => /^matchd-.*\.conf$/.test(name))
    .map((name) => `${DROP_INS}/${name}`).filter((path) => /^DNS=/m.test(readFileSync(path, "utf8")));
  if (paths.length === 0) return undefined;
  return "An old drop-in makes matchd a server for every name, which slows or breaks other look-ups. Remove it:\n" +
    `  sudo rm ${paths.map(shellWord).join(" ")} && sudo ${RESTART_RESOLVED}`;
}
