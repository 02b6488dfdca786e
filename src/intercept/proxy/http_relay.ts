/** One client of an HTTP proxy: a tunnel after CONNECT, or plain requests that may each be for another host. */
import { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import { failureCode, type Gateway, splice } from "./gateway.ts";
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
  readonly #servers = new Map<string, Socket>();
  /** Where the last request went. */
  #server: Socket | undefined;
  #admitted: string | undefined;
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
    for (const server of this.#servers.values()) if (server !== this.#server) server.destroy();
    this.#servers.clear();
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

  #admits(head: string): boolean {
    const credentials = AUTHORIZATION.exec(head)?.[1] ?? "";
    if (credentials === this.#admitted) return true;
    if (!this.#gateway.admits(Buffer.from(credentials, "base64").toString().split(":")[1])) return false;
    this.#admitted = credentials;
    return true;
  }

  #begin(head: string): void {
    const [line, method, host, port = method ? "80" : "443", path = "/", version] = REQUEST_LINE.exec(head) ?? [];
    if (!line || Number(port) > 0xffff) {
      return this.#refuse("400 Bad Request", "This is a proxy: send CONNECT, or a whole http:// URL");
    }
    if (!this.#admits(head)) {
      return this.#refuse(
        "407 Proxy Authentication Required",
        "This proxy needs its password",
        'proxy-authenticate: Basic realm="matchd"\r\n',
      );
    }
    if (!method) {
      return this.#connect(host, port, (server) => {
        this.#client.write("HTTP/1.1 200 OK\r\n\r\n");
        this.#becomeTunnel(server);
      });
    }
    const request = `${method} ${path[0] === "/" ? "" : "/"}${path} ${version}${
      head.slice(line.length).replace(PROXY_HEADERS, "")
    }`;
    this.#mayUpgrade = /\r\nupgrade:/i.test(head);
    const key = `${host.toLowerCase()}:${port}`;
    const kept = this.#servers.get(key);
    if (kept !== this.#server) this.#leaveServer();
    if (kept) return void (this.#server = kept).write(request, "latin1");
    this.#connect(host, port, (server) => {
      this.#keep(key, this.#server = server);
      server.write(request, "latin1");
      this.#isHeld = false;
      this.#client.resume();
      this.#pump();
    });
  }

  #leaveServer(): void {
    const left = this.#server;
    this.#server = undefined;
    if (left && ![...this.#servers.values()].includes(left)) left.destroy();
  }

  #connect(host: string, port: string, onConnected: (server: Socket) => void): void {
    this.#isHeld = true;
    this.#gateway.connect(host.replace(/^\[(.*)\]$/, "$1"), Number(port)).then(
      (server) => this.#client.destroyed ? void server.destroy() : onConnected(server),
      (error) => {
        const code = failureCode(error);
        this.#refuse(
          "502 Bad Gateway",
          `matchd could not connect to ${host}:${port}: ${code}`,
          `${FAILURE_HEADER}: ${code} ${host}\r\n`,
        );
      },
    );
  }

  #keep(key: string, server: Socket): void {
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
    server.on("data", onData).on("drain", () => this.#client.resume()).on("end", onEnd).on("close", () => {
      if (this.#servers.get(key) === server) this.#servers.delete(key);
      if (server !== this.#server) return;
      this.#isHeld = true;
      this.#client.end(() => this.#client.destroy());
    });
    this.#servers.set(key, server);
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
