/** The proxy through which a command's HTTP clients reach the rules. */
import { readFileSync } from "node:fs";
import { connect, isIP, type Socket } from "node:net";
import process from "node:process";
import { builtin } from "../../runtime/builtin.ts";
import { connectByName } from "../proxy/connect.ts";
import { requirePassword, type Route } from "../proxy/gateway.ts";
import { ProxyServer } from "../proxy/proxy_server.ts";
import type { Target } from "../target.ts";
import type { OuterProxies, OuterProxy } from "./outer_proxy.ts";

/** Columns of /proc/net/tcp. A socket that has been closed has no inode, and is listed as root's. */
const COLUMN = { local: 1, remote: 2, uid: 7, inode: 9 } as const;

/** Whether the other end of a loopback connection is this user's. Only Linux tells. Chromium can give no password. */
function isOwnClient({ remoteAddress, remotePort, localPort }: Socket): boolean {
  const [from, to] = [remotePort, localPort].map((port) =>
    `0100007F:${port?.toString(16).toUpperCase().padStart(4, "0")}`
  );
  try {
    const rows = readFileSync("/proc/net/tcp", "latin1").split("\n").map((row) => row.trim().split(/\s+/));
    const row = rows.find((cells) =>
      cells[COLUMN.local] === from && cells[COLUMN.remote] === to && cells[COLUMN.inode] !== "0"
    );
    return remoteAddress === "127.0.0.1" && row !== undefined && Number(row[COLUMN.uid]) === process.getuid?.();
  } catch {
    return false;
  }
}

function connectTo({ host, port, isSecure }: OuterProxy): Socket {
  const options = { host, port, noDelay: true, allowHalfOpen: true };
  return isSecure
    ? builtin("node:tls").connect({ ...options, servername: isIP(host) ? undefined : host })
    : connect(options);
}

export interface CommandProxy {
  readonly url: string;
  close(): Promise<void>;
}

/** `isOurs` says whether the target is to be asked for a host, where the outer proxy could carry it. */
export function startCommandProxy(
  target: Target,
  outer: OuterProxies,
  isOurs: (host: string) => Promise<boolean>,
): CommandProxy {
  // To load `crypto` would slow every other run.
  const password = outer.hasCredentials ? crypto.randomUUID() : "";
  const route: Route = async (wish, opened) => {
    const proxy = outer.carrying(wish);
    if (!proxy || await isOurs(wish.host)) return { socket: await opened(connectByName(target, wish.host, wish.port)) };
    // Any user of the machine can connect here, and none but this one may travel under the outer proxy's credentials.
    if (proxy.headers && !isOwnClient(wish.client)) requirePassword(wish, password);
    return { socket: await opened(connectTo(proxy)), proxyHeaders: proxy.headers };
  };
  const server = new ProxyServer(route);
  return {
    url: `http://${outer.hasCredentials ? `matchd:${password}@` : ""}127.0.0.1:${server.port}`,
    close: () => server.close(),
  };
}
