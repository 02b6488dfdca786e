/** A connection to an HTTPS server that takes many posts. It speaks HTTP/2 where it can, as some servers do nothing else. */
import type { ClientRequest, IncomingHttpHeaders } from "node:http";
import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { hostAndPort } from "../dns/address.ts";
import { builtin } from "./builtin.ts";
import { readBody } from "./http.ts";
import { type ConnectOptions, connectStream } from "./streams.ts";
import { requireVersion } from "./versions.ts";

export interface HttpsTarget extends ConnectOptions {
  readonly path: string;
  /** The media type of requests and replies. */
  readonly type: string;
  readonly maxReply: number;
}

export interface HttpsReply {
  readonly body: Uint8Array;
  /** For how many seconds HTTP caches have held it. */
  readonly age: number;
}

export interface Posted {
  readonly reply: Promise<HttpsReply>;
  cancel(): void;
}

export interface HttpsConnection {
  /** False once the server has closed it, or has said that it will. */
  readonly isOpen: boolean;
  post(body: Uint8Array): Posted;
}

/** HTTP/1.1 carries one request at a time, so it needs more. Further requests wait for one. */
const MAX_HTTP1_SOCKETS = 32;

async function replyIn(
  status: number,
  { age = "" }: IncomingHttpHeaders,
  stream: NodeJS.EventEmitter,
  { maxReply }: HttpsTarget,
): Promise<HttpsReply> {
  const body = await readBody(stream, maxReply);
  if (status !== 200) throw new Error(`the HTTP status is ${status}`);
  if (!body) throw new Error("the reply is too large");
  // Of a list the first counts, and what is no number is ignored (RFC 9111 section 5.1).
  return { body, age: Number(/^(\d+)\s*(,|$)/.exec(age)?.[1] ?? 0) };
}

function overHttp2(socket: Socket, authority: string, target: HttpsTarget): HttpsConnection {
  const { connect, constants } = builtin("node:http2");
  const session = connect(`https://${authority}`, { createConnection: () => socket });
  const headers = { ":method": "POST", ":path": target.path, "content-type": target.type, accept: target.type };
  let isEnding = false;
  const lost = new Set<(error: Error) => void>();
  const end = (): boolean => isEnding = true;
  session.on("error", end).on("goaway", end);
  socket.on("close", () => {
    for (const reject of lost) reject(new Error("the connection was closed"));
    session.destroy();
  });
  return {
    get isOpen(): boolean {
      return !isEnding && !session.closed && !session.destroyed && !socket.destroyed;
    },
    post(body) {
      let cancel = (): void => {};
      const reply = new Promise<HttpsReply>((resolve, reject) => {
        const stream = session.request({ ...headers, "content-length": body.length });
        cancel = () => stream.close(constants.NGHTTP2_CANCEL);
        lost.add(reject);
        stream.on("response", (headers) => resolve(replyIn(Number(headers[":status"]), headers, stream, target)));
        stream.on("error", reject).on("close", () => {
          lost.delete(reject);
          reject(new Error("the stream was closed"));
        }).end(body);
      });
      return { reply, cancel };
    },
  };
}

function overHttp1(first: Socket, host: string, target: HttpsTarget, signal: AbortSignal): HttpsConnection {
  const { Agent, request } = builtin("node:http");
  const agent = new Agent({ keepAlive: true, maxSockets: MAX_HTTP1_SOCKETS });
  const unused = [first];
  const createConnection = (_options: unknown, done: (error: Error | null, socket?: Socket) => void): Socket | void => {
    const socket = unused.pop();
    if (socket?.writable) return socket;
    connectStream(target, signal, ["http/1.1"]).then((socket) => done(null, socket), done);
  };
  Object.assign(agent, { createConnection });
  builtin("node:events").setMaxListeners(2 * MAX_HTTP1_SOCKETS, signal);
  return {
    isOpen: true,
    post(body) {
      const headers = { host, "content-type": target.type, accept: target.type, "content-length": body.length };
      let outgoing: ClientRequest;
      let isCancelled = false;
      const send = (): Promise<HttpsReply> =>
        new Promise((resolve, reject) => {
          outgoing = request({ method: "POST", path: target.path, headers, agent }, (incoming) => {
            resolve(replyIn(incoming.statusCode!, incoming.headers, incoming, target));
          });
          // The server may close a kept socket just as a request is sent on it.
          outgoing.on("error", (error) => outgoing.reusedSocket && !isCancelled ? resolve(send()) : reject(error));
          outgoing.end(body);
        });
      return {
        reply: send(),
        cancel() {
          isCancelled = true;
          outgoing.destroy();
        },
      };
    },
  };
}

/** The signal ends the connection at any time. */
export async function connectHttps(target: HttpsTarget, signal: AbortSignal): Promise<HttpsConnection> {
  requireVersion("Asking over HTTPS", { Deno: "2.7.14" });
  const socket = await connectStream(target, signal, ["h2", "http/1.1"]);
  const authority = hostAndPort(target.tls?.serverName ?? target.ip, target.port);
  return (socket as TLSSocket).alpnProtocol === "h2"
    ? overHttp2(socket, authority, target)
    : overHttp1(socket, authority, target, signal);
}
