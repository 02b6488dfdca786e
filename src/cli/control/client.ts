/** How a command calls the HTTP API of the running server. */
import { connect, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { utf8 } from "../../dns/bytes.ts";
import { errorCode } from "../../runtime/sockets.ts";
import { ServerError } from "../../server/errors.ts";
import { messageOf } from "../../text/errors.ts";
import type { Problem } from "../../text/problems.ts";
import { runningServer, type State } from "../daemon/state.ts";
import { withShortPath } from "./short_path.ts";

const POLL = 10;
/** How long the server may take to begin its response, in milliseconds. It may be loading a very large registry. */
const PATIENCE = 60_000;

/** The running server, if there is one. One that is still starting is waited for. */
export async function startedServer(dotDir: string): Promise<State | undefined> {
  for (const deadline = Date.now() + PATIENCE;; await sleep(POLL)) {
    const state = runningServer(dotDir);
    if (!state || state.endpoints.length > 0 || Date.now() > deadline) return state;
  }
}

async function connectTo({ pid, socket: path }: State): Promise<Socket> {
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

/**
 * Sends a request such as `GET /rules`, and hands over the text of the response as it comes, until that ends or
 * `onText` returns false. A refusal is thrown as a `ServerError`.
 */
export async function streamFromServer(
  dotDir: string,
  route: string,
  body: unknown,
  onText: (text: string) => unknown,
  patience: number = PATIENCE,
): Promise<void> {
  const state = await startedServer(dotDir);
  if (!state) throw new ServerError('matchd is not running: start it with "matchd start"');
  const socket = await connectTo(state);
  const content = body === undefined ? "" : JSON.stringify(body);
  const headers = `host: localhost\r\ncontent-type: application/json\r\ncontent-length: ${utf8(content).length}`;
  const timer = setTimeout(() => socket.destroy(), patience);
  const decoder = new TextDecoder();
  let [text, status] = ["", 0];
  await new Promise((resolve) => {
    socket.on("close", resolve).on("data", (chunk: Uint8Array) => {
      text += decoder.decode(chunk, { stream: true });
      if (status === 0) {
        const head = /^HTTP\/1\.1 (\d+)[^]*?\r\n\r\n/.exec(text);
        if (!head) return;
        clearTimeout(timer);
        [text, status] = [text.slice(head[0].length), Number(head[1])];
      }
      if (status >= 400) return;
      if (onText(text) === false) socket.destroy();
      text = "";
    }).write(`${route} HTTP/1.1\r\n${headers}\r\n\r\n${content}`);
  });
  clearTimeout(timer);
  if (status === 0) throw new ServerError(`matchd with pid ${state.pid} did not answer: see "matchd logs"`);
  if (status >= 400) {
    throw new ServerError((JSON.parse(text).problems as Problem[]).map(({ message }) => message).join("\n"));
  }
}

/** Sends a request such as `POST /reset`, and gives the JSON of the response. Throws a `ServerError` that has the cure. */
export async function callServer<T>(dotDir: string, route: string, body?: unknown, patience?: number): Promise<T> {
  let whole = "";
  await streamFromServer(dotDir, route, body, (text) => whole += text, patience);
  return JSON.parse(whole);
}
