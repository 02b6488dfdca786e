/**
 * Answers one HTTP request on a connection, and closes it. `node:http` cannot take over a connection on older Bun and
 * Deno, and to have it listen would make every start load it.
 */
import type { Socket } from "node:net";
import { refusal } from "../../admin/responses.ts";
import { concat } from "../../dns/bytes.ts";
import { requestStream } from "../../intercept/proxy/message_stream.ts";
import type { Api } from "../../server/controls.ts";

function malformed(): Response {
  return refusal(400, "The request is malformed: send HTTP/1.1, with a Content-Length if it has a body");
}

function requestOf(head: string, body: Uint8Array<ArrayBuffer>): Request | Response {
  const [first, ...lines] = head.trimEnd().split("\r\n");
  const [, method, path] = /^(\w+) (\/\S*) HTTP\/1\.[01]$/.exec(first) ?? [];
  try {
    const headers = new Headers(lines.map((line) => /^([^:]*):(.*)$/.exec(line)!.slice(1) as [string, string]));
    if (!path || headers.has("transfer-encoding")) return malformed();
    return new Request(`http://localhost${path}`, { method, headers, body: body.length > 0 ? body : undefined });
  } catch {
    return malformed();
  }
}

/** The request, or the response that refuses it. */
function receive(socket: Socket, { maxBody, tooLarge }: Api): Promise<Request | Response> {
  return new Promise((resolve) => {
    const stream = requestStream();
    const body: Uint8Array[] = [];
    let [head, missing] = ["", 0];
    const finish = (result: Request | Response): void => {
      socket.off("data", onData);
      resolve(result);
    };
    const onData = (chunk: Uint8Array): void => {
      stream.push(chunk);
      for (let piece; (piece = stream.next());) {
        if (piece.kind === "malformed") return finish(malformed());
        if (piece.kind === "head") {
          head = piece.text;
          missing = Number(/\r\ncontent-length:[ \t]*(\d+)/i.exec(head)?.[1] ?? 0);
          if (missing > maxBody) return finish(tooLarge());
          if (/\r\nexpect:[ \t]*100-continue/i.test(head)) socket.write("HTTP/1.1 100 Continue\r\n\r\n");
        } else {
          body.push(piece.bytes);
          missing -= piece.bytes.length;
        }
        if (missing <= 0) return finish(requestOf(head, concat(body)));
      }
    };
    socket.on("data", onData);
  });
}

/** The body goes out as it comes, and ends with the connection. */
async function send(socket: Socket, { status, headers, body }: Response): Promise<void> {
  const fields = [...headers].map(([name, value]) => `${name}: ${value}\r\n`).join("");
  const reader = body!.getReader();
  if (socket.destroyed) return await reader.cancel();
  socket.on("close", () => reader.cancel()).write(`HTTP/1.1 ${status} \r\n${fields}connection: close\r\n\r\n`);
  for (let part; !(part = await reader.read()).done;) {
    const { value } = part;
    await new Promise((resolve) => socket.write(value, resolve));
  }
  socket.end();
}

export async function answerOn(socket: Socket, api: Api): Promise<void> {
  const received = await receive(socket, api);
  const response = received instanceof Response ? received : await api.handler(received, "127.0.0.1", 0);
  if (response) await send(socket, response);
  else socket.destroy();
}
