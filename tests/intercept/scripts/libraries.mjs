import { Buffer } from "node:buffer";
import { resolveMx } from "node:dns/promises";
import net from "node:net";
import grpc from "@grpc/grpc-js";
import axios from "axios";
import { Redis } from "ioredis";
import { MongoClient } from "mongodb";
import nodemailer from "nodemailer";
// By its file, since Bun puts a stand-in of its own under the package's name.
import undici from "undici/index.js";
import { asked, assert, check, defer, intercepting, listening, once, runChecks, secureSite, site } from "./support.mjs";

check("axios, with each of its adapters", async () => {
  const dns = await intercepting();
  const [plain, secure] = [await site(), await secureSite()];
  for (const adapter of ["http", "fetch"]) {
    assert.equal(
      (await axios.get(`http://${adapter}.shop.test:${plain}/`, { adapter })).data,
      `GET ${adapter}.shop.test /`,
    );
    assert.equal((await axios.get(`https://${adapter}.shop.test:${secure}/`, { adapter })).status, 200);
  }
  await assert.rejects(axios.get("http://gone.test/"), { code: "ENOTFOUND" });
  assert.equal((await asked(dns, { type: "A" })).length, 5);
}, { fetches: true });

check("undici, whose idle connection does not outlive reset()", async () => {
  const dns = await intercepting();
  const [url, dispatcher] = [`http://a.shop.test:${await site()}/`, new undici.Agent({ connections: 1 })];
  defer(() => dispatcher.destroy());
  for (const _ of [1, 2]) {
    assert.equal(await (await undici.request(url, { dispatcher })).body.text(), "GET a.shop.test /");
  }
  assert.deepEqual(await asked(dns, { type: "A" }), ["A a.shop.test"]);
  await dns.reset();
  await dns.use({ match: "a.shop.test", fail: "ServFail" });
  await assert.rejects(undici.request(url, { dispatcher }), { code: "EAI_AGAIN" });
});

check("nodemailer, to the host of an MX record", async () => {
  const dns = await intercepting({
    records: { "shop.test": { mx: "mx.shop.test" }, "mx.shop.test": { a: "127.0.0.1" } },
    unmatched: "error",
  });
  const port = await listening(net.createServer((socket) => {
    let inData = false;
    socket.on("data", (chunk) => {
      if (inData && !String(chunk).endsWith(".\r\n")) return;
      inData = /^DATA/.test(chunk);
      socket.write(inData ? "354 go on\r\n" : "250 ok\r\n");
    }).write("220 ready\r\n");
  }));
  const [{ exchange }] = await resolveMx("shop.test");
  const { accepted } = await nodemailer.createTransport({ host: exchange, port }).sendMail({
    from: "a@a.test",
    to: "b@shop.test",
    text: "hello",
  });
  assert.deepEqual([accepted, (await asked(dns))[0], (await asked(dns, { type: "A" }))[0]], [
    ["b@shop.test"],
    "MX shop.test",
    "A mx.shop.test",
  ]);
  await dns.verify();
});

check("ioredis, which connects again after a failed look-up", async () => {
  const dns = await intercepting();
  await dns.use({ match: "redis.shop.test", resource_class: "A", fail: "ServFail", times: 1 });
  const port = await listening(
    net.createServer((socket) =>
      socket.on("data", (chunk) => socket.write("+PONG\r\n".repeat(String(chunk).match(/^\*/gm).length)))
    ),
  );
  const redis = new Redis({
    host: "redis.shop.test",
    port,
    protocol: 2,
    enableReadyCheck: false,
    retryStrategy: () => 1,
  });
  defer(() => redis.disconnect());
  assert.equal((await once(redis, "error"))[0].code, "EAI_AGAIN");
  assert.equal(await redis.ping(), "PONG");
});

check("grpc-js", async () => {
  const dns = await intercepting();
  const same = (bytes) => bytes;
  const server = new grpc.Server();
  server.register("/Echo/Say", ({ request }, done) => done(null, request), same, same, "unary");
  const port = await new Promise((resolve) =>
    server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (_, port) => resolve(port))
  );
  const client = new grpc.Client(`rpc.shop.test:${port}`, grpc.credentials.createInsecure());
  defer(() => [client.close(), server.forceShutdown()]);
  const reply = await new Promise((resolve) =>
    client.makeUnaryRequest("/Echo/Say", same, same, Buffer.from("hi"), (error, reply) => resolve(error ?? reply))
  );
  assert.deepEqual([String(reply), (await asked(dns)).includes("A rpc.shop.test")], ["hi", true]);
});

check("the MongoDB driver, from mongodb+srv:// to its first connection", async () => {
  const server = net.createServer();
  const port = await listening(server);
  const dns = await intercepting({
    records: {
      "_mongodb._tcp.db.shop.test": { srv: { priority: 0, weight: 0, port, target: "one.shop.test" } },
      "db.shop.test": { txt: "replicaSet=rs" },
      "one.shop.test": { a: "127.0.0.1" },
    },
  });
  const client = new MongoClient("mongodb+srv://db.shop.test/?tls=false", {
    serverSelectionTimeoutMS: 1000,
    connectTimeoutMS: 1000,
  });
  const connecting = client.connect().catch(() => {});
  defer(() => client.close().then(() => connecting));
  const [hello] = await once((await once(server, "connection"))[0], "data");
  assert.match(String(hello), /ismaster/i);
  assert.deepEqual((await asked(dns)).slice(0, 3).sort(), [
    "A one.shop.test",
    "SRV _mongodb._tcp.db.shop.test",
    "TXT db.shop.test",
  ]);
});

await runChecks();
