// node --test examples/intercept/second_mx.test.mjs, or the same with bun test or deno test -A
// Mail is delivered with nodemailer to a domain whose first mail host cannot be found.
import assert from "node:assert/strict";
import { resolveMx } from "node:dns/promises";
import { once } from "node:events";
import { createServer } from "node:net";
import { test } from "node:test";
import { mockDns } from "@matchd/core/testing";
import nodemailer from "nodemailer";

/** Gives the host that took the mail. */
async function deliver(mail, port) {
  const records = await resolveMx(mail.to.split("@")[1]);
  for (const { exchange } of records.sort((a, b) => a.priority - b.priority)) {
    const sent = await nodemailer.createTransport({ host: exchange, port }).sendMail(mail).catch(() => undefined);
    if (sent) return exchange;
  }
  throw new Error("No mail host took it");
}

/** Says yes to every command. */
function acceptMail(socket) {
  let inData = false;
  socket.on("data", (chunk) => {
    if (inData && !String(chunk).endsWith(".\r\n")) return;
    inData = /^DATA/.test(chunk);
    socket.write(inData ? "354 Go on\r\n" : "250 OK\r\n");
  }).write("220 Ready\r\n");
}

test("mail falls back to the second MX", async (t) => {
  const smtp = createServer(acceptMail).listen(0, "127.0.0.1");
  await once(smtp, "listening");
  const dns = await mockDns({
    intercept: true,
    records: {
      "shop.test": { mx: ["mx2.shop.test:20", "mx1.shop.test:10"] },
      "mx1.shop.test": { a: "127.0.0.1" },
      "mx2.shop.test": { a: "127.0.0.1" },
    },
  });
  t.after(() => dns.close().then(() => smtp.close()));
  await dns.use({ match: "mx1.shop.test", fail: "ServFail" });

  const mail = { from: "me@home.test", to: "orders@shop.test", text: "One teapot, please." };
  assert.equal(await deliver(mail, smtp.address().port), "mx2.shop.test");
  assert.equal((await dns.history()).find(({ type }) => type !== "MX").name, "mx1.shop.test");
});
