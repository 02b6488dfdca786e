/**
 * One client of the proxy that speaks HTTP: a CONNECT, or plain requests that may each be for another origin. They are
 * served one at a time, and the client's connection outlives any origin's that ends between two of them.
 */
import { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import { soon } from "../../runtime/clock.ts";
import { failureCode, type Gateway, type Link, NOT_ADMITTED, passOnEnd, splice, type Wish } from "./gateway.ts";
import { requestStream } from "./message_stream.ts";
import { ResponseWatch } from "./response_watch.ts";

/** On the proxy's own 502: the error's code and the host. */
export const FAILURE_HEADER = "x-matchd-failure";

const REQUEST_LINE =
  /^(?:CONNECT |(\S+) (https?):\/\/)(?:[^\s/@]*@)?(\[[\da-f:.]+\]|[\w.~*!$&'()+,;=-]+)(?::(\d{1,5}))?([/?]\S*)? (HTTP\/1\.[01])(?=\r?\n)/i;
const AUTHORIZATION = /\nproxy-authorization:[ \t]*Basic +([\w+/=]+)/i;
/** The first of each is for this proxy. Any other is the program's own, and is meant for the server. */
const PROXY_HEADERS = [/(?<=\n)proxy-authorization:.*\r?\n/i, /(?<=\n)proxy-connection:.*\r?\n/i];

interface Exchange {
  readonly origin: string;
  readonly host: string;
  readonly link: Link;
  readonly response: ResponseWatch;
  /** Whether the client's connection has been used before, and the origin's has not. */
  readonly isOnlyClientKept: boolean;
}

export class HttpRelay {
  readonly #client: Socket;
  readonly #gateway: Gateway;
  readonly #requests = requestStream();
  /** The open connections, by origin. */
  readonly #links = new Map<string, Link>();
  /** The latest. */
  #exchange: Exchange | undefined;
  /** While a connection is being made, and for good once this is a tunnel or has ended. */
  #isHeld = false;
  #clientIsDone = false;
  #isRetired = false;

  constructor(client: Socket, gateway: Gateway) {
    this.#client = client;
    this.#gateway = gateway;
    client.on("data", this.receive).on("end", this.#onEnd).on("drain", () => this.#exchange?.link.socket.resume());
    client.on("close", () => {
      this.#closeLinks();
      this.#exchange?.link.socket.destroy();
    });
  }

  readonly receive = (chunk: Uint8Array): void => {
    this.#requests.push(chunk);
    this.#pump();
    const isWaiting = this.#isHeld || (!this.#isAnswered && this.#requests.isBetween);
    if (isWaiting && !this.#requests.isEmpty) this.#client.pause();
  };

  readonly #onEnd = (): void => {
    this.#clientIsDone = true;
    this.#pump();
  };

  get #isAnswered(): boolean {
    return this.#exchange === undefined || this.#exchange.response.state === "whole";
  }

  /** No later request uses a connection that is open now. A response that is under way goes on to its end. */
  forget(): void {
    this.#closeLinks(this.#isAnswered && this.#requests.isBetween ? undefined : this.#exchange?.link.socket);
  }

  /** It ends as soon as the client awaits nothing. */
  retire(): void {
    this.#isRetired = true;
    this.#pump();
  }

  #closeLinks(except?: Socket): void {
    for (const { socket } of this.#links.values()) if (socket !== except) socket.destroy();
    this.#links.clear();
  }

  #pump(): void {
    const requests = this.#requests;
    for (let piece; !this.#isHeld && (this.#isAnswered || !requests.isBetween) && (piece = requests.next());) {
      if (piece.kind === "head") this.#begin(piece.text);
      else if (piece.kind === "malformed") this.#refuse("400 Bad Request", "This is not an HTTP request");
      else if (this.#exchange!.link.socket.writable && !this.#exchange!.link.socket.write(piece.bytes)) {
        this.#client.pause();
      }
    }
    if (this.#isHeld) return;
    if (this.#isAnswered && (this.#clientIsDone || (this.#isRetired && requests.isBetween))) this.#end(false);
    else if (this.#clientIsDone && (requests.isEmpty || !requests.isBetween)) this.#exchange!.link.socket.end();
  }

  #end(hadError: boolean): void {
    this.#isHeld = true;
    passOnEnd(this.#client.off("data", this.receive), hadError);
  }

  #refuse(status: string, reason: string, header = ""): void {
    this.#isHeld = true;
    const headers = `${header}content-type: text/plain\r\ncontent-length: ${reason.length + 1}\r\nconnection: close`;
    // The rest of the request is read and dropped, or the client could get a reset in place of this.
    this.#client.off("data", this.receive).resume().end(`HTTP/1.1 ${status}\r\n${headers}\r\n\r\n${reason}\n`);
  }

  #fail(code: string, host: string, what: string): void {
    if (code !== NOT_ADMITTED) {
      return this.#refuse("502 Bad Gateway", `matchd ${what}: ${code}`, `${FAILURE_HEADER}: ${code} ${host}\r\n`);
    }
    const challenge = 'proxy-authenticate: Basic realm="matchd"\r\n';
    this.#refuse("407 Proxy Authentication Required", "This proxy needs its password", challenge);
  }

  #begin(head: string): void {
    const [line, method, scheme, host, givenPort, path = "/", version] = REQUEST_LINE.exec(head) ?? [];
    const kind = (scheme?.toLowerCase() ?? "tunnel") as Wish["kind"];
    const port = Number(givenPort ?? (kind === "http" ? 80 : 443));
    if (!line || port > 0xffff) {
      return this.#refuse("400 Bad Request", "This is a proxy: send CONNECT, or a whole http:// or https:// URL");
    }
    const origin = `${kind} ${host.toLowerCase()} ${port}`;
    const headers = PROXY_HEADERS.reduce((text, header) => text.replace(header, ""), head.slice(line.length));
    const send = ({ socket, proxyHeaders }: Link): void => {
      const ownLine = `${method} ${path[0] === "/" ? "" : "/"}${path} ${version}`;
      socket.write((proxyHeaders === undefined ? ownLine : line + proxyHeaders) + headers, "latin1");
    };
    const goOn = (link: Link, isNew: boolean): void => {
      if (kind === "tunnel") {
        // Another proxy gives the client its own word.
        if (link.proxyHeaders === undefined) this.#client.write("HTTP/1.1 200 OK\r\n\r\n");
        else send(link);
        return this.#becomeTunnel(link.socket);
      }
      if (isNew) this.#keep(origin, link);
      const isOnlyClientKept = isNew && this.#exchange !== undefined;
      this.#exchange = { origin, host, link, response: new ResponseWatch(head), isOnlyClientKept };
      send(link);
      link.socket.resume();
      this.#isHeld = false;
      this.#client.resume();
      this.#pump();
    };
    const connect = (): void => {
      const password = Buffer.from(AUTHORIZATION.exec(head)?.[1] ?? "", "base64").toString().split(":")[1];
      this.#gateway({ host, port, kind, client: this.#client, password }).then(
        (link) => this.#client.destroyed ? void link.socket.destroy() : goOn(link, true),
        (error) => this.#fail(failureCode(error), host, `could not connect to ${host}:${port}`),
      );
    };
    this.#isHeld = true;
    const last = this.#exchange;
    if (last && (last.response.endsConnection || this.#links.get(last.origin) !== last.link)) {
      last.link.socket.destroy();
    }
    if (!this.#links.has(origin)) return connect();
    // If the origin closed before the request was sent, that is among the input which is waiting.
    soon(() => {
      const kept = this.#links.get(origin);
      if (kept && !kept.socket.destroyed) goOn(kept, false);
      else connect();
    });
  }

  #keep(origin: string, link: Link): void {
    const server = link.socket;
    const ownExchange = (): Exchange | undefined => this.#exchange?.link === link ? this.#exchange : undefined;
    const onData = (chunk: Buffer): void => {
      const response = ownExchange()?.response;
      // A server that speaks out of turn is about to close.
      if (!response || (response.state === "whole" && !response.endsConnection)) return void server.destroy();
      if (!this.#client.write(chunk)) server.pause();
      response.push(chunk);
      if (response.state === "upgraded") this.#becomeTunnel(server.off("data", onData).off("end", onEnd));
      else if (response.state === "whole") {
        this.#client.resume();
        this.#pump();
      }
    };
    const onEnd = (): void => void server.destroy();
    server.on("data", onData).on("drain", () => this.#client.resume()).on("end", onEnd).on("close", (hadError) => {
      if (this.#links.get(origin) === link) this.#links.delete(origin);
      const exchange = ownExchange();
      if (exchange && !this.#isHeld) this.#onServerClosed(exchange, hadError);
    });
    this.#links.set(origin, link);
  }

  #onServerClosed({ response, host, isOnlyClientKept }: Exchange, hadError: boolean): void {
    // A client takes the silent end of a kept connection for bad luck, and would send its request again.
    if (response.state === "awaited" && isOnlyClientKept) {
      this.#fail("ECONNRESET", host, `got no response from ${host}`);
    } else if (response.state !== "whole" || response.endsConnection || !this.#requests.isBetween) this.#end(hadError);
  }

  #becomeTunnel(server: Socket): void {
    this.#isHeld = true;
    this.#closeLinks(server);
    this.#exchange = undefined;
    splice(this.#client.off("data", this.receive).off("end", this.#onEnd), server, this.#requests.rest());
    if (this.#clientIsDone) server.end();
  }
}
