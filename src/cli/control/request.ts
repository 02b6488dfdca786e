/** One request to a server. It is HTTP/1.0, so that the response comes as it is, and ends with the connection. */
import { connect, type Socket } from "node:net";
import { utf8 } from "../../dns/bytes.ts";
import { errorCode } from "../../runtime/sockets.ts";
import { ServerError } from "../../server/errors.ts";
import { messageOf } from "../../text/errors.ts";
import type { Problem } from "../../text/problems.ts";
import type { State } from "../daemon/state.ts";
import { withShortPath } from "./short_path.ts";

/** Where a server takes commands: the daemon's socket, or the port of a run. */
export type ApiAddress = Pick<State, "pid" | "socket"> & { readonly port?: number };

export interface Request {
  /** Such as `GET /rules`. */
  readonly route: string;
  readonly body?: unknown;
  /** Gets the text of the response as it comes, until that ends or this returns false. */
  readonly onText?: (text: string) => unknown;
}

export interface Pending {
  /** Resolves when the response begins, or the connection ends without one. */
  readonly begun: Promise<void>;
  /** Resolves to what is wrong, if anything, when it has ended. */
  readonly ended: Promise<ServerError | undefined>;
  cancel(): void;
}

function connectToPort(pid: number, port: number): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const socket = connect({ host: "127.0.0.1", port }, () => resolve(socket)).on("error", (error) => {
      const message = `Cannot reach matchd run with pid ${pid}: unset MATCHD_RUN to ask the daemon (${
        messageOf(error)
      })`;
      reject(new ServerError(message, { cause: errorCode(error) }));
    });
  });
}

async function connectTo({ pid, socket: path, port }: ApiAddress): Promise<Socket> {
  if (port !== undefined) return await connectToPort(pid, port);
  if (!path) {
    throw new ServerError(`matchd with pid ${pid} has no socket for commands: see "matchd logs", or "matchd restart"`);
  }
  try {
    return await withShortPath(path, (short) =>
      new Promise((resolve, reject) => {
        const socket = connect({ path: short }).on("error", reject).on("connect", () => resolve(socket));
      }));
  } catch (error) {
    const cure = errorCode(error) === "EACCES"
      ? "run this as the user who started it"
      : `use "matchd restart" (${errorCode(error) ?? messageOf(error)})`;
    throw new ServerError(`Cannot reach matchd with pid ${pid} at ${path}: ${cure}`);
  }
}

/** Throws a `ServerError` if there is no way to the server. */
export async function sendRequest(state: ApiAddress, { route, body, onText }: Request): Promise<Pending> {
  const socket = await connectTo(state);
  const content = body === undefined ? "" : JSON.stringify(body);
  const headers = `host: localhost\r\ncontent-type: application/json\r\ncontent-length: ${utf8(content).length}`;
  const decoder = new TextDecoder();
  let [text, status, received, whole] = ["", 0, 0, Infinity];
  const begun = new Promise<void>((resolve) => {
    socket.on("close", () => resolve()).on("data", (chunk: Uint8Array) => {
      text += decoder.decode(chunk, { stream: true });
      received += chunk.length;
      if (status === 0) {
        const head = /^HTTP\/1\.[01] (\d+)[^]*?\r\n\r\n/.exec(text);
        if (!head) return;
        [text, status] = [text.slice(head[0].length), Number(head[1])];
        whole = head[0].length + Number(/\r\ncontent-length: (\d+)/.exec(head[0])?.[1] ?? Infinity);
        resolve();
      }
      if (received >= whole) socket.destroy();
      if (status >= 400) return;
      if (onText?.(text) === false) socket.destroy();
      text = "";
    }).write(`${route} HTTP/1.0\r\n${headers}\r\n\r\n${content}`);
  });
  const ended = new Promise((resolve) => socket.on("close", resolve)).then(() => {
    if (status === 0) return new ServerError(`matchd with pid ${state.pid} did not answer: see "matchd logs"`);
    if (status < 400) return undefined;
    return new ServerError((JSON.parse(text).problems as Problem[]).map(({ message }) => message).join("\n"));
  });
  return { begun, ended, cancel: () => socket.destroy() };
}
