/** The HTTP API of `matchd run`. `MATCHD_URL` can carry no token, so it goes by the user who connects. */
import { adminApi } from "../../admin/api.ts";
import { json, refusal } from "../../admin/responses.ts";
import { Peers } from "../../intercept/command/peer.ts";
import { listenHttp } from "../../runtime/http.ts";
import type { Listener } from "../../runtime/sockets.ts";
import type { LocalControls } from "../../server/controls.ts";
import type { FileStatus } from "../daemon/live_rules.ts";

const NOT_SHOWN = "This system cannot tell who connects, so the text is left out: see the standard error of matchd run";

/** A problem quotes the file that it is in. */
async function withoutQuotes(status: FileStatus, controls: LocalControls): Promise<Response> {
  return json({
    ...status,
    last_reload_error: status.last_reload_error && NOT_SHOWN,
    cache: controls.cacheCounts() ?? null,
    warnings: (await controls.warnings()).map(({ file, line, column }) => ({ file, line, column, message: NOT_SHOWN })),
  });
}

export async function openPrivateApi(ip: string, controls: LocalControls, status: () => FileStatus): Promise<Listener> {
  const { handler, ...limits } = adminApi(controls, undefined, { status });
  const listener = await listenHttp({ ip, port: 0, ...limits }, async (request, remoteAddress, remotePort) => {
    if (peers.canTell && !peers.userOf({ remoteAddress, remotePort })) {
      return refusal(403, "This API is only for the user who started matchd run, and for root: connect as one of them");
    }
    const response = await handler(request, remoteAddress, remotePort);
    const isStatus = response?.ok && new URL(request.url).pathname === "/status";
    return isStatus && !peers.canTell ? await withoutQuotes(status(), controls) : response;
  });
  const peers = new Peers(listener.port);
  return listener;
}
