import { pickSockets } from "../../../src/runtime/adapters/pick.ts";
import { Listeners } from "../../../src/server/transports/listeners.ts";
import { assert, test } from "../../support/harness.ts";
import { tcpClient } from "../../support/wire.ts";

/** Real sockets, but the first TCP ports are refused as Windows refuses those that Hyper-V has reserved. */
function withReserved(defer, count) {
  const sockets = pickSockets();
  const listenTcp = (...args) =>
    count-- > 0 ? Promise.reject(Object.assign(new Error("reserved"), { code: "EACCES" })) : sockets.listenTcp(...args);
  const listeners = new Listeners({ ...sockets, listenTcp }, {}, assert.fail);
  defer(() => listeners.close());
  return listeners;
}

test("port 0 gets past several blocks of ports that are reserved for TCP alone", async (defer) => {
  const [udp, tcp] = await withReserved(defer, 300).open([{ ip: "127.0.0.1", port: 0 }]);
  assert.deepEqual([udp.protocol, tcp.protocol, tcp.port], ["udp", "tcp", udp.port]);
  await tcpClient(defer, tcp.port);
});

test("a reserved port that was named is an error, and so is port 0 where all are reserved", async (defer) => {
  const named = [{ protocol: "tcp", ip: "127.0.0.1", port: 50000 }];
  await assert.rejects(withReserved(defer, 1).open(named), /Cannot listen on tcp:..127.0.0.1:50000: .* so choose one/);
  await assert.rejects(withReserved(defer, Infinity).open([{ ...named[0], port: 0 }]), /Cannot listen on tcp/);
});
