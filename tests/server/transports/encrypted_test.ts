import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { once } from "node:events";
import { serve } from "../../../mod.ts";
import { query } from "../../../src/client/mod.ts";
import { assert, output, run, test } from "../../support/harness.ts";
import { certificate, replyTo } from "../../support/peers.ts";
import { RUNTIMES, serveOn } from "../../support/runtimes.ts";
import { Buffer, dataOf, decode, EDNS, question, reasonOf, server, udp } from "../../support/wire.ts";

const RULES = [
  { match: "reset.test", fault: "reset" },
  { match: "*.test", transport: "tls", respond: "10.0.0.1" },
  { match: "*.test", transport: "https", respond: "10.0.0.2" },
];
const LISTEN = ["tls://127.0.0.1:0", "https://127.0.0.1:0"];

for (const runtime of RUNTIMES) {
  test(`${runtime.name}: kdig is answered over TLS and HTTPS, with rules, faults and history`, async (defer) => {
    const { cert, key } = await certificate(defer);
    const { endpoints, adminUrl, process, close } = await serveOn(defer, runtime, RULES, {
      listen: LISTEN,
      tls_cert: cert,
      tls_key: key,
      admin: "127.0.0.1:0",
    });
    const [tls, https] = endpoints.map((endpoint) => /:(\d+)/.exec(endpoint)[1]);
    const kdig = (
      port,
      ...args
    ) => [
      "kdig",
      "@127.0.0.1",
      "-p",
      port,
      `+tls-ca=${cert}`,
      "+tls-hostname=dns.test",
      "+short",
      "+retry=0",
      "+timeout=8",
      ...args,
    ];
    for (const how of [[tls], [https, "+https"]]) assert.notEqual((await run(kdig(...how, "reset.test"))).code, 0);
    assert.equal(await output(kdig(tls, "a.test")), "10.0.0.1\n");
    for (const how of ["+https", "+https-get"]) assert.equal(await output(kdig(https, how, "a.test")), "10.0.0.2\n");
    const { history } = await (await fetch(`${adminUrl}/history?name=a.test`)).json();
    assert.deepEqual(history.map(({ transport, client }) => `${transport} ${client}`), [
      "tls 127.0.0.1",
      "https 127.0.0.1",
      "https 127.0.0.1",
    ]);
    const status = (path, ...args) =>
      output([
        "curl",
        "-s",
        "--noproxy",
        "*",
        "--http1.1",
        "--cacert",
        cert,
        "-o",
        "/dev/null",
        "-w",
        "%{http_code}",
        ...args,
        `https://127.0.0.1:${https}${path}`,
      ]);
    const good = `/dns-query?dns=${question("a.test").toString("base64url")}`;
    assert.deepEqual([
      await status(good),
      await status("/other"),
      await status("/dns-query?dns=!"),
      await status("/dns-query", "-d", "x"),
      await status(good, "-X", "PUT"),
    ], ["200", "404", "400", "415", "405"]);
    assert.equal((await close()).code, 0, process.stderr);
  }, ["kdig", "openssl", "curl"]);

  test(`${runtime.name}: an encrypted upstream is used only if its certificate is right`, async (defer) => {
    const [right, other, misnamed] = [
      await certificate(defer),
      await certificate(defer),
      await certificate(defer, "DNS:dns.test"),
    ];
    const upstream = async ({ cert, key }) =>
      (await server(defer, RULES, { listen: LISTEN, tls_cert: cert, tls_key: key })).endpoints;
    const [good, named] = [await upstream(right), await upstream(misnamed)];
    const cases = [0, 1].flatMap((i) => {
      const at = (url, more) => ({
        protocol: new URL(url).protocol.slice(0, -1),
        ip: "127.0.0.1",
        port: new URL(url).port,
        ...more,
      });
      return [
        [at(good[i], { ca: right.cert }), i + 1],
        [at(named[i], { ca: misnamed.cert, server_name: "dns.test" }), i + 1],
        [good[i]],
        [at(good[i], { ca: other.cert })],
        [at(named[i], { ca: misnamed.cert })],
        [at(good[i], { ca: right.cert, server_name: "wrong.test" })],
      ];
    });
    const { port, process, close } = await serveOn(
      defer,
      runtime,
      cases.map(([passthrough], i) => ({ match: `c${i}.test`, passthrough })),
    );
    for (const [i, [endpoint, last]] of cases.entries()) {
      const reply = decode(await udp(port, question(`c${i}.test`, "A", EDNS)));
      assert.deepEqual(
        [reply.rcode, dataOf(reply)],
        last ? ["NOERROR", [`10.0.0.${last}`]] : ["SERVFAIL", []],
        JSON.stringify(endpoint) + process.stderr,
      );
      if (!last) assert.match(reasonOf(reply), /cert/i);
    }
    assert.equal((await close()).code, 0, process.stderr);
  }, ["openssl"]);

  test(`${runtime.name}: an HTTPS upstream that speaks only HTTP/1.1 is used too`, async (defer) => {
    const { cert, key } = await certificate(defer);
    const upstream = createServer({ cert: readFileSync(cert), key: readFileSync(key) }, async (request, response) => {
      response.end(request.url === "/q" ? replyTo(decode(Buffer.concat(await request.toArray()))) : "");
    }).listen(0, "127.0.0.1");
    await once(upstream, "listening");
    defer(() => void upstream.close());
    const { port } = await serveOn(defer, runtime, [], {
      resolver: `https://127.0.0.1:${upstream.address().port}/q`,
      tls_ca: cert,
    });
    assert.deepEqual(dataOf(decode(await udp(port, question("far.example")))), ["192.0.2.1"]);
  }, ["openssl"]);
}

test(
  "a bad certificate or key stops the start with its file and reason, and the client speaks both transports",
  async (defer) => {
    const [a, b] = [await certificate(defer), await certificate(defer)];
    for (
      const [tls_cert, tls_key, file, reason] of [
        [a.key, a.key, a.key, "not a certificate"],
        [a.cert, a.cert, a.cert, "not a private key"],
        [a.cert, b.key, b.key, "does not belong"],
        [a.cert, "absent", "absent", "no such file"],
      ]
    ) {
      await assert.rejects(
        serve({ listen: LISTEN, tls_cert, tls_key }),
        ({ message }) => message.startsWith(`${file}: `) && message.includes(reason),
      );
    }
    await assert.rejects(
      serve({ listen: "127.0.0.1:0", resolver: "tls://127.0.0.1:1", tls_ca: a.key }),
      /not a certificate/,
    );
    for (
      const [i, endpoint] of (await server(defer, RULES, { listen: LISTEN, tls_cert: a.cert, tls_key: a.key }))
        .endpoints.entries()
    ) {
      assert.equal(
        (await query("a.test", "A", { server: endpoint, ca: readFileSync(a.cert, "utf8") })).answers[0].data,
        `10.0.0.${i + 1}`,
      );
    }
  },
  ["openssl"],
);
