/** HTTP servers as `(Request) => Response`, and the one request that an HTTPS upstream needs. */
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2ServerRequest, Http2ServerResponse } from "node:http2";
import type { Server, Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { hostAndPort } from "../dns/address.ts";
import { concat } from "../dns/bytes.ts";
import { builtin } from "./builtin.ts";
import { later } from "./clock.ts";
import { IDLE_TIMEOUT, type Listener, MAX_CONNECTIONS } from "./sockets.ts";
import { bind, type ConnectOptions, connectStream, type ListenOptions } from "./streams.ts";
import { requireVersion } from "./versions.ts";

/** Undefined ends the request without a response. */
export type HttpHandler = (request: Request, ip: string, port: number) => Promise<Response | undefined>;

export interface HttpOptions extends ListenOptions {
  readonly maxBody: number;
  readonly tooLarge: () => Response;
}

/** The content type without its parameters, in lower case. */
export function mediaTypeOf(request: Request): string | undefined {
  return request.headers.get("content-type")?.split(";")[0].trim().toLowerCase();
}

type Incoming = IncomingMessage | Http2ServerRequest;

/** Undefined when the body passes `limit`. The rest is then read and dropped, so that the peer can hear why. */
function readBody(stream: NodeJS.EventEmitter, limit: number): Promise<Uint8Array<ArrayBuffer> | undefined> {
  return new Promise((resolve, reject) => {
    const chunks: Uint8Array[] = [];
    let size = 0;
    stream.on("data", (chunk: Uint8Array) => (size += chunk.length) > limit ? resolve(undefined) : chunks.push(chunk));
    stream.on("end", () => resolve(concat(chunks))).on("error", reject);
  });
}

function toRequest({ headers, method, url }: Incoming, body: Uint8Array<ArrayBuffer>): Request | undefined {
  const host = String(headers[":authority"] ?? headers.host ?? "");
  if (!/^[\w.:[\]-]+$/.test(host) || url?.[0] !== "/") return undefined;
  try {
    const pairs = Object.entries(headers).filter(([name]) => name[0] !== ":").map((
      [name, value],
    ): [string, string] => [name, String(value)]);
    return new Request(`http://${host}${url}`, {
      method,
      headers: pairs,
      body: method === "GET" || method === "HEAD" || body.length === 0 ? undefined : body,
    });
  } catch {
    return undefined;
  }
}

async function respond(
  options: HttpOptions,
  handler: HttpHandler,
  incoming: Incoming,
  outgoing: ServerResponse,
): Promise<void> {
  const { remoteAddress = "", remotePort = 0 } = incoming.socket;
  const stalled = later(IDLE_TIMEOUT, () => outgoing.destroy());
  outgoing.on("close", () => stalled.cancel());
  const body = await readBody(incoming, options.maxBody).finally(() => stalled.cancel());
  const request = body && toRequest(incoming, body);
  const response = request
    ? await handler(request, remoteAddress, remotePort)
    : body
    ? new Response("Malformed request\n", { status: 400 })
    : options.tooLarge();
  if (!response) return void outgoing.destroy();
  const bytes = new Uint8Array(await response.arrayBuffer());
  outgoing.writeHead(response.status, { ...Object.fromEntries(response.headers), "content-length": bytes.length }).end(
    bytes,
  );
}

/** With credentials it speaks HTTP/2 as well as HTTP/1.1. */
export async function listenHttp(options: HttpOptions, handler: HttpHandler): Promise<Listener> {
  const onRequest = (incoming: Incoming, response: ServerResponse | Http2ServerResponse): void => {
    const outgoing = response as ServerResponse;
    outgoing.on("error", () => {});
    respond(options, handler, incoming, outgoing).catch(() => outgoing.destroy());
  };
  let server: Server;
  if (options.credentials) {
    const secure = builtin("node:http2").createSecureServer({
      ...options.credentials,
      allowHTTP1: true,
      handshakeTimeout: IDLE_TIMEOUT,
    }, onRequest);
    server = secure.on(
      "session",
      (session) => session.on("error", () => {}).setTimeout(IDLE_TIMEOUT, () => session.close()),
    );
  } else server = builtin("node:http").createServer({ headersTimeout: IDLE_TIMEOUT }, onRequest);
  return await bind(server, options, MAX_CONNECTIONS);
}

export interface Post extends ConnectOptions {
  readonly path: string;
  readonly type: string;
  readonly body: Uint8Array;
  readonly maxReply: number;
}

interface Posted {
  readonly status: number;
  readonly body: NodeJS.EventEmitter;
}

async function postOverHttp2(socket: Socket, authority: string, { path, type, body }: Post): Promise<Posted> {
  const session = builtin("node:http2").connect(`https://${authority}`, { createConnection: () => socket });
  return await new Promise((resolve, reject) => {
    const stream = session.on("error", reject).request({
      ":method": "POST",
      ":path": path,
      "content-type": type,
      accept: type,
    });
    stream.on("response", (headers) => resolve({ status: Number(headers[":status"]), body: stream }));
    stream.on("error", reject).on("close", () => reject(new Error("the stream was closed"))).end(body);
  });
}

async function postOverHttp1(socket: Socket, host: string, { path, type, body }: Post): Promise<Posted> {
  const { request } = builtin("node:http");
  const headers = { host, "content-type": type, accept: type, "content-length": body.length };
  return await new Promise((resolve, reject) => {
    request(
      { method: "POST", path, headers, createConnection: () => socket },
      (reply) => resolve({ status: reply.statusCode!, body: reply }),
    )
      .on("error", reject).end(body);
  });
}

/** Posts over HTTP/2 where the server offers it, since some DNS servers speak nothing else. */
export async function postHttps(post: Post, signal: AbortSignal): Promise<Uint8Array> {
  requireVersion("Asking over HTTPS", { Deno: "2.7.14" });
  const socket = await connectStream(post, signal, ["h2", "http/1.1"]);
  const lost = new Promise<never>((_, reject) =>
    socket.on("close", () => reject(new Error("the connection was closed")))
  );
  lost.catch(() => {});
  try {
    const send = (socket as TLSSocket).alpnProtocol === "h2" ? postOverHttp2 : postOverHttp1;
    const { status, body } = await Promise.race([
      send(socket, hostAndPort(post.tls?.serverName ?? post.ip, post.port), post),
      lost,
    ]);
    if (status !== 200) throw new Error(`the HTTP status is ${status}`);
    const reply = await Promise.race([readBody(body, post.maxReply), lost]);
    if (!reply) throw new Error("the reply is too large");
    return reply;
  } finally {
    socket.destroy();
  }
}
