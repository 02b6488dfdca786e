// Says that it has started, and throws at the next message.
function onMessage(message, post) {
  if (message.method !== "start") throw new Error("on purpose");
  post({ kind: "result", id: message.id, value: {} });
}

if (globalThis.postMessage) {
  globalThis.addEventListener("message", (event) => onMessage(event.data, (reply) => globalThis.postMessage(reply)));
} else {
  const { parentPort } = globalThis.process.getBuiltinModule("node:worker_threads");
  parentPort.on("message", (message) => onMessage(message, (reply) => parentPort.postMessage(reply)));
}
