/** The settings of a server, which a config file, flags and the options of `serve()` all give. */
import { isLoopback, type Network } from "../dns/address.ts";
import { type Endpoint, isEncrypted, printEndpoint, type Upstream } from "./endpoint.ts";

export interface Settings {
  /** Undefined means the default endpoints, of which IPv6 may be missing. */
  readonly listen?: readonly Endpoint[];
  readonly resolver?: readonly Upstream[];
  /** Whether the answers of upstreams are kept. */
  readonly cache?: boolean;
  readonly localZones?: readonly string[];
  readonly allowForward?: readonly Network[];
  readonly resolvConf?: string;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  readonly tlsCa?: string;
  readonly admin?: Endpoint;
  readonly adminToken?: string;
  readonly seed?: number;
  /** How many exchanges to keep. */
  readonly history?: number;
  /** Whether the names under `localhost` are loopback for every client. For an intercepted look-up they always are. */
  readonly servesLocalhost?: boolean;
  /** Whether an intercepted look-up is sent back to the system's resolver, where it would be forwarded as it is. */
  readonly leavesLookups?: boolean;
}

/** What is wrong with the settings taken together, once all their sources are merged. */
export function conflictIn({ admin, adminToken, listen, tlsCert, tlsKey }: Settings): string | undefined {
  if (admin && !isLoopback(admin.ip) && !adminToken) {
    return `The HTTP API on ${admin.ip} could be reached from other machines: set admin_token (or MATCHD_ADMIN_TOKEN), or use 127.0.0.1`;
  }
  const encrypted = listen?.find(isEncrypted);
  if (encrypted && !(tlsCert && tlsKey)) {
    return `${printEndpoint(encrypted)} needs a certificate: set tls_cert and tls_key`;
  }
  return undefined;
}
