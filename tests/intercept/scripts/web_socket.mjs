import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";

/** Accepts a WebSocket with the first protocol that it offers, and sends back each short message. */
export function echoWebSocket({ headers }, socket) {
  const accept = createHash("sha1").update(`${headers["sec-websocket-key"]}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`)
    .digest("base64");
  const protocol = headers["sec-websocket-protocol"]?.split(",")[0];
  socket.write(
    `HTTP/1.1 101 Switching Protocols\r\nupgrade: websocket\r\nconnection: upgrade\r\nsec-websocket-accept: ${accept}\r\n${
      protocol ? `sec-websocket-protocol: ${protocol}\r\n` : ""
    }\r\n`,
  );
  socket.on("error", () => {}).on("end", () => socket.end()).on("data", (frame) => {
    const payload = frame.subarray(6, 6 + (frame[1] & 0x7f)).map((byte, i) => byte ^ frame[2 + i % 4]);
    socket[frame[0] === 0x88 ? "end" : "write"](Buffer.concat([Buffer.of(frame[0], payload.length), payload]));
  });
}
