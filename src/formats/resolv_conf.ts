import { parseIp } from "../dns/address.ts";
import { buildEndpoint, type Endpoint, parseEndpoint } from "../model/endpoint.ts";
import { TextError } from "../text/errors.ts";

/** The `nameserver` lines of a resolv.conf. A `port` line and `address:port` are read as well. */
export function parseResolvConf(text: string): Endpoint[] {
  const defaultPort = /^\s*port\s+(\d+)/m.exec(text)?.[1];
  return [...text.matchAll(/^[ \t]*nameserver[ \t]+([^\s#;]+)/gm)].flatMap(([, server]) => {
    try {
      return parseIp(server)
        ? buildEndpoint(undefined, server, defaultPort, "upstream")
        : parseEndpoint(server, "upstream");
    } catch (error) {
      // The system's resolver passes over a bad line too.
      if (error instanceof TextError) return [];
      throw error;
    }
  });
}
