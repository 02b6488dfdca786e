// Says that it has started, and throws at the next message.
import { parentPort } from "node:worker_threads";

function onMessage(message, post) {
  if (message.method !== "start") throw new Error("on purpose");
  post({ kind: "result", id: message.id, value: {} });
}

if (globalThis.postMessage) {
  globalThis.addEventListener("message", (event) => onMessage(event.data, (reply) => globalThis.postMessage(reply)));
} else parentPort.on("message", (message) => onMessage(message, (reply) => parentPort.postMessage(reply)));
