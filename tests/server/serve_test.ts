import { Registry, serve } from "../../mod.ts";
import { bindError } from "../../src/server/transports/listeners.ts";
import { assert, IS_WINDOWS, output, sleep, test, until } from "../support/harness.ts";
import { RUNTIMES } from "../support/runtimes.ts";
import { Buffer, dataOf, framed, freePort, question, server, tcpClient, udpSocket } from "../support/wire.ts";

for (const worker of [false, true]) {
  test(`the handle reloads, reports queries and closes twice${worker ? ", in a Worker" : ""}`, async (defer) => {
    const events = [];
    const handle = await server(defer, "rules:\n- { match: a.test, respond: 10.0.0.1 }", {
      worker,
      onQuery: (event) => events.push(event),
    });
    assert.deepEqual(handle.endpoints, [`udp://127.0.0.1:${handle.port}`, `tcp://127.0.0.1:${handle.port}`]);
    assert.deepEqual(dataOf(await handle.ask("a.test")), ["10.0.0.1"]);
    await handle.reload(new Registry([{ match: "a.test", respond: "10.0.0.2" }]));
    await assert.rejects(
      handle.reload(new Registry([{ match: "*", passthrough: `127.0.0.1:${handle.port}` }])),
      /own upstream/,
    );
    assert.deepEqual(dataOf(await handle.ask("a.test")), ["10.0.0.2"]);
    await until(() => events.length === 2);
    const { name, type, rcode, rule, source, client, transport } = events[0];
    assert.deepEqual([name, type, rcode, rule, source, client, transport], [
      "a.test",
      "A",
      "NOERROR",
      1,
      "registry:2",
      "127.0.0.1",
      "udp",
    ]);
    await Promise.all([handle.close(), handle.close(), handle.closed]);
    await udpSocket(defer, "127.0.0.1", handle.port);
  });
}

test("bad options are named, and a failed start frees what it had bound", async (defer) => {
  await assert.rejects(serve({ listen: "127.0.0.1:0", resolvr: "none" }), /did you mean "resolver"/);
  await assert.rejects(serve({ listen: "127.0.0.1:0", registry: [] }), /must be a Registry/);
  await assert.rejects(serve({ listen: "tls://127.0.0.1:0" }), /needs a certificate/);
  const [free, taken] = [await freePort(), await udpSocket(defer)];
  await assert.rejects(serve({ listen: [`127.0.0.1:${free}`, `udp://127.0.0.1:${taken.port}`] }), /the port is taken/);
  await udpSocket(defer, "127.0.0.1", free);
  assert.match(
    bindError("udp://127.0.0.1:53", { code: "EACCES" }).message,
    IS_WINDOWS ? /reserved the port, so choose one that "netsh/ : /needs privileges, so choose one above 1023/,
  );
});

for (const runtime of RUNTIMES) {
  const inOwnNetwork = (before, ...args) =>
    output([
      "unshare",
      "-rn",
      "sh",
      "-c",
      `ip link set lo up; ${before} "$@" 2>&1; true`,
      "sh",
      ...runtime.command,
      runtime.file("cli"),
      "start",
      "--foreground",
      "--resolver",
      "none",
      ...args,
    ], { env: { HOME: "/nonexistent" } });

  test(`${runtime.name}: a machine without IPv6 gets a note, and a privileged port one sentence`, async () => {
    const text = await inOwnNetwork("ip addr del ::1/128 dev lo; timeout 4");
    assert.match(text, /no IPv6/);
    assert.match(text, /listens on udp:\/\/127.0.0.1:15353, tcp:\/\/127.0.0.1:15353\n/);
    assert.match(
      await inOwnNetwork("setpriv --bounding-set=-net_bind_service timeout 20", "--listen", "127.0.0.1"),
      /^Cannot listen on udp:\/\/127.0.0.1:53: the port needs privileges[^\n]*\n$/,
    );
  }, ["unshare", "ip", "setpriv"]);
}

test("a connection that idles or trickles is closed, and one that waits for us is not", async (defer) => {
  const { port } = await server(defer, [{ match: "slow.test", respond: "10.0.0.1", delay: "12s" }]);
  const [idle, trickling, waiting] = [
    await tcpClient(defer, port),
    await tcpClient(defer, port),
    await tcpClient(defer, port),
  ];
  waiting.socket.write(framed(question("slow.test")));
  for (; !trickling.socket.destroyed; await sleep(200)) trickling.socket.write(Buffer.of(0xff));
  await idle.closed;
  await waiting.count(1);
  assert.deepEqual([idle.received.length, trickling.received.length], [0, 0]);
});
