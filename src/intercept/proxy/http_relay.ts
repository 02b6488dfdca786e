/** One client of an HTTP proxy: a tunnel after CONNECT, or plain requests that may each be for another host. */
import { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import { failureCode, type Gateway, type Link, NOT_ADMITTED, passOnEnd, splice } from "./gateway.ts";
import { RequestStream } from "./request_stream.ts";

/** On the proxy's own 502: the error's code and the host. */
export const FAILURE_HEADER = "x-matchd-failure";

const REQUEST_LINE =
  /^(?:CONNECT |(\S+) http:\/\/)(?:[^\s/@]*@)?(\[[\da-f:.]+\]|[\w.~*-]+)(?::(\d{1,5}))?([/?]\S*)? (HTTP\/1\.[01])(?=\r\n)/i;
const AUTHORIZATION = /\r\nproxy-authorization:[ \t]*Basic +([\w+/=]+)/i;
const PROXY_HEADERS = /\r\nproxy-(authorization|connection):[^\r]*/gi;

export class HttpRelay {
  readonly #client: Socket;
  readonly #gateway: Gateway;
  readonly #requests = new RequestStream();
  /** The kept connections, by host and port. */
  readonly #links = new Map<string, Link>();
  /** Where the last request went. */
  #server: Socket | undefined;
  /** While a connection is being made, and for good once this is a tunnel or has refused. */
  #isHeld = false;
  #clientIsDone = false;
  #mayUpgrade = false;

  constructor(client: Socket, gateway: Gateway) {
    this.#client = client;
    this.#gateway = gateway;
    client.on("data", this.receive).on("end", this.#onEnd).on("drain", () => this.#server?.resume()).on("close", () => {
      this.forget();
      this.#server?.destroy();
    });
  }

  readonly receive = (chunk: Uint8Array): void => {
    this.#requests.push(chunk);
    if (this.#isHeld) this.#client.pause();
    else this.#pump();
  };

  readonly #onEnd = (): void => {
    this.#clientIsDone = true;
    this.#pump();
  };

  /** The connection in use may be in the middle of a response, so it stays until the next request. */
  forget(): void {
    for (const { socket } of this.#links.values()) if (socket !== this.#server) socket.destroy();
    this.#links.clear();
  }

  #pump(): void {
    for (let piece; !this.#isHeld && (piece = this.#requests.next());) {
      if (piece.kind === "head") this.#begin(piece.text);
      else if (piece.kind === "malformed") this.#refuse("400 Bad Request", "This is not an HTTP request");
      else if (!this.#server!.write(piece.bytes)) this.#client.pause();
    }
    if (this.#clientIsDone && !this.#isHeld) (this.#server ?? this.#client).end();
  }

  #refuse(status: string, reason: string, header = ""): void {
    this.#isHeld = true;
    const head = `HTTP/1.1 ${status}\r\n${header}content-type: text/plain\r\ncontent-length: ${
      reason.length + 1
    }\r\nconnection: close`;
    // The rest of the request is read and dropped, or the client could get a reset in place of this.
    this.#client.off("data", this.receive).resume().end(`${head}\r\n\r\n${reason}\n`);
  }

  #begin(head: string): void {
    const [line, method, host, port = method ? "80" : "443", path = "/", version] = REQUEST_LINE.exec(head) ?? [];
    if (!line || Number(port) > 0xffff) {
      return this.#refuse("400 Bad Request", "This is a proxy: send CONNECT, or a whole http:// URL");
    }
    const headers = head.slice(line.length).replace(PROXY_HEADERS, "");
    const send = ({ socket, proxyHeaders }: Link): void => {
      const start = proxyHeaders === undefined
        ? `${method} ${path[0] === "/" ? "" : "/"}${path} ${version}`
        : line + proxyHeaders;
      socket.write(start + headers, "latin1");
    };
    if (!method) {
      return this.#connect(head, host, port, true, (link) => {
        // Another proxy gives the client its own word.
        if (link.proxyHeaders === undefined) this.#client.write("HTTP/1.1 200 OK\r\n\r\n");
        else send(link);
        this.#becomeTunnel(link.socket);
      });
    }
    this.#mayUpgrade = /\r\nupgrade:/i.test(headers);
    const key = `${host.toLowerCase()}:${port}`;
    const kept = this.#links.get(key);
    if (kept?.socket !== this.#server) this.#leaveServer();
    this.#server = kept?.socket;
    if (kept) return send(kept);
    this.#connect(head, host, port, false, (link) => {
      this.#server = link.socket;
      this.#keep(key, link);
      send(link);
      this.#isHeld = false;
      this.#client.resume();
      this.#pump();
    });
  }

  #leaveServer(): void {
    const left = this.#server;
    this.#server = undefined;
    if (left && ![...this.#links.values()].some(({ socket }) => socket === left)) left.destroy();
  }

  #connect(head: string, host: string, port: string, isTunnel: boolean, onConnected: (link: Link) => void): void {
    const password = Buffer.from(AUTHORIZATION.exec(head)?.[1] ?? "", "base64").toString().split(":")[1];
    this.#isHeld = true;
    this.#gateway({ host, port: Number(port), isTunnel, client: this.#client, password }).then(
      (link) => this.#client.destroyed ? void link.socket.destroy() : onConnected(link),
      (error) => {
        const code = failureCode(error);
        if (code === NOT_ADMITTED) {
          const challenge = 'proxy-authenticate: Basic realm="matchd"\r\n';
          return this.#refuse("407 Proxy Authentication Required", "This proxy needs its password", challenge);
        }
        this.#refuse(
          "502 Bad Gateway",
          `matchd could not connect to ${host}:${port}: ${code}`,
          `${FAILURE_HEADER}: ${code} ${host}\r\n`,
        );
      },
    );
  }

  #keep(key: string, link: Link): void {
    const server = link.socket;
    const onData = (chunk: Buffer): void => {
      // A server that speaks out of turn is about to close.
      if (server !== this.#server) return void server.destroy();
      if (!this.#client.write(chunk)) server.pause();
      if (this.#mayUpgrade && /^HTTP\/1\.1 101/.test(chunk.toString("latin1", 0, 12))) {
        this.#becomeTunnel(server.off("data", onData).off("end", onEnd));
      }
      this.#mayUpgrade = false;
    };
    // The client must see its connection end as it would without a proxy, since that may be what ends a response.
    const onEnd = (): void => void server.destroy();
    server.on("data", onData).on("drain", () => this.#client.resume()).on("end", onEnd).on("close", (hadError) => {
      if (this.#links.get(key) === link) this.#links.delete(key);
      if (server !== this.#server) return;
      this.#isHeld = true;
      passOnEnd(this.#client.off("data", this.receive), hadError);
    });
    this.#links.set(key, link);
  }

  #becomeTunnel(server: Socket): void {
    this.#isHeld = true;
    this.#server = server;
    this.forget();
    this.#server = undefined;
    splice(this.#client.off("data", this.receive).off("end", this.#onEnd), server, this.#requests.rest());
    if (this.#clientIsDone) server.end();
  }
}
