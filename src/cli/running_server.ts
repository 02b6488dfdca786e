/** Asks the server that a command is meant for. */
import { type Reply, send } from "../client/query.ts";
import { type Endpoint, loopbackEndpoints, parseEndpoint, printEndpoint } from "../model/endpoint.ts";
import { ServerError } from "../server/errors.ts";
import { loadTrustedCertificates } from "../server/load.ts";
import { messageOf } from "../text/errors.ts";
import { asUsage, type Flags, flagValue, type Invocation } from "./command.ts";
import { configure, dotDirOf } from "./configuration.ts";
import { startedServer } from "./control/client.ts";
import { LOOK_AGAIN, settlesWithin } from "./control/health.ts";
import { parseListening, reachable } from "./daemon/banner.ts";
import { runningServer } from "./daemon/state.ts";

export const SERVER_FLAGS: Flags = {
  server: { value: "ENDPOINT", help: "Ask this server, and not the one that is running" },
  "tls-ca": { value: "FILE", help: "The certificates to trust for a tls:// or https:// server" },
};

/** Where the running server listens, or else where the config says that one would. */
export function serverEndpoint(invocation: Invocation): Endpoint {
  const listening = runningServer(dotDirOf(invocation))?.endpoints ?? [];
  return reachable(
    listening.length > 0 ? parseListening(listening) : configure(invocation).listen ?? loopbackEndpoints(),
  );
}

/** `otherwise` is asked in place of the daemon, if no flag names a server. */
export async function askServer(invocation: Invocation, request: Uint8Array, otherwise?: Endpoint): Promise<Reply> {
  const named = flagValue(invocation, "server") ?? (otherwise && printEndpoint(otherwise));
  const endpoint = named === undefined ? serverEndpoint(invocation) : asUsage(() => parseEndpoint(named, "upstream"));
  const caFile = flagValue(invocation, "tls-ca");
  const server = printEndpoint(invocation.flags.has("tcp") ? { ...endpoint, protocol: "tcp" } : endpoint) +
    (endpoint.serverName ? `#${endpoint.serverName}` : "");
  const ca = caFile && loadTrustedCertificates(caFile);
  let reply = send(request, { server, ca });
  if (named === undefined && !await settlesWithin(LOOK_AGAIN, reply)) {
    // This throws if the server is silent, and waits while it loads. A query that timed out meanwhile is sent again.
    await startedServer(dotDirOf(invocation));
    if (await settlesWithin(0, reply)) reply = reply.catch(() => send(request, { server, ca }));
  }
  try {
    return await reply;
  } catch (error) {
    const cure = named === undefined && !runningServer(dotDirOf(invocation))
      ? '. Start the server with "matchd start", or use "matchd explain"'
      : "";
    throw new ServerError(`${error instanceof DOMException ? `${server}: ` : ""}${messageOf(error)}${cure}`);
  }
}
