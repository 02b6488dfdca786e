/** The HTTP API of `matchd run`. Most commands never call it, so only its port is opened before the first does. */
import { connect, createServer } from "node:net";
import { adminApi } from "../../admin/api.ts";
import { joinTo } from "../../intercept/command/doors.ts";
import { listenHttp } from "../../runtime/http.ts";
import type { Listener } from "../../runtime/sockets.ts";
import { bind } from "../../runtime/streams.ts";
import type { LocalControls } from "../../server/controls.ts";

export async function openLateApi(ip: string, controls: LocalControls, status: () => object): Promise<Listener> {
  let api: Promise<Listener> | undefined;

  function start(): Promise<Listener> {
    const { handler, ...limits } = adminApi(controls, undefined, { status });
    return listenHttp({ ip, port: 0, ...limits }, handler);
  }

  const options = { allowHalfOpen: true, noDelay: true };
  const server = createServer(options, (client) => {
    (api ??= start()).then(
      ({ port }) => joinTo(client, connect({ host: ip, port, ...options })),
      () => client.destroy(),
    );
  });
  const door = await bind(server, { ip, port: 0 });
  return {
    port: door.port,
    close: async () => void await Promise.all([door.close(), api?.then((api) => api.close(), () => {})]),
  };
}
