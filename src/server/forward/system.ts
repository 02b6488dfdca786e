/** The resolvers that the operating system is set to use. */
import { parseResolvConf } from "../../formats/resolv_conf.ts";
import type { Endpoint } from "../../model/endpoint.ts";
import { readFile } from "../../runtime/files.ts";
import { systemNameServers } from "../../runtime/host.ts";
import { messageOf } from "../../text/errors.ts";
import { cleanText } from "../../text/text_file.ts";
import type { Warn } from "../throttle.ts";

export function systemResolvers(resolvConf: string | undefined, warn: Warn): Endpoint[] {
  const listed = resolvConf === undefined ? systemNameServers() : undefined;
  if (listed) return parseResolvConf(listed.map((server) => `nameserver ${server}\n`).join(""));
  const file = resolvConf ?? "/etc/resolv.conf";
  try {
    const endpoints = parseResolvConf(cleanText(readFile(file)));
    if (endpoints.length === 0) {
      warn(`${file} names no nameserver, so the resolver "system" is empty: name a resolver, or use none`);
    }
    return endpoints;
  } catch (error) {
    warn(`The resolver "system" is empty, because ${file} cannot be read. ${messageOf(error)}`);
    return [];
  }
}
