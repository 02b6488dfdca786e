// Makes a mistake in each public function. Every call is on a line of its own, which must be the error's first frame.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import process from "node:process";

const core = await import(process.env.CORE);
const testing = await import(process.env.TESTING);
const dns = await import(process.argv[2]);
const LINES = readFileSync(new URL(import.meta.url), "utf8").split("\n");

const firstFrame = (error) => /^ +at .*/m.exec(error.stack)?.[0];

/** `call` is the text by which to know the line. No mistake ends in its call, since Bun keeps no frame of such. */
async function check(call, name, mistake) {
  const error = await Promise.resolve().then(mistake).then(
    () => assert.fail(`${call} threw nothing`),
    (error) => error,
  );
  const line = /mistakes\.mjs:(\d+)/.exec(firstFrame(error))?.[1];
  assert.ok(LINES[line - 1]?.includes(`.${call}(`), `${call}: ${error.stack}`);
  assert.equal(error.name, name, call);
  assert.ok(error.message && error.stack.startsWith(`${name}: ${error.message}\n`), error.stack);
  return error;
}

const bad = [{ match: "a.test", fial: "ServFail" }, { respond: "x" }];
const error = await check("Registry", "DefinitionError", () => void new core.Registry(bad));
assert.ok(error instanceof core.DefinitionError && error.problems.length > 1);
await check("parse", "DefinitionError", () => void core.Registry.parse("rules: ["));
await check("loadRegistry", "DefinitionError", () => void core.loadRegistry("absent.yml"));
await check("serve", "TypeError", async () => await core.serve({ registry: {} }));
await check("serve", "TypeError", async () => await core.serve({ record: {} }));

for (const worker of [false, true]) {
  await check("mockDns", "DefinitionError", async () => await testing.mockDns({ worker, rules: bad }));
  const mock = await testing.mockDns({ worker, rules: [{ match: "a.test", fault: "drop", times: 9 }] });
  const server = await core.serve({ worker, listen: "127.0.0.1:0" });
  const taken = await check("serve", "ServerError", async () => await core.serve({ worker, listen: mock.address }));
  assert.ok(taken instanceof core.ServerError);
  await check("reload", "TypeError", async () => await server.reload(bad));
  await check("use", "DefinitionError", async () => await mock.use(...bad));
  await check("history", "TextError", async () => await mock.history({ nmae: "a.test" }));
  await check("waitFor", "Error", async () => await mock.waitFor({}, { timeout: 1 }));
  // Nothing awaits this one in the caller's frame, as in `expect(dns.verify()).rejects`.
  await check("verify", "Error", () => Promise.all([mock.verify()]));
  const options = { server: mock.address, timeout: 1 };
  await check("query", "TimeoutError", async () => await dns.query("a.test", "A", options));

  // What the caller's own function throws is passed on as it is.
  await mock.waitFor();
  const own = new Error("mine");
  const stack = own.stack;
  await assert.rejects(mock.history(() => assert.fail(own)), (error) => error === own && error.stack === stack);
  await Promise.all([mock.close(), server.close()]);
  await check("intercept", "ServerError", () => void mock.intercept());
}

// An error that we did not word may be our fault, and keeps our frames.
assert.throws(() => dns.formatRecord(null), (error) => !firstFrame(error).includes("mistakes.mjs"));

const [record, bytes, key] = [{ name: "a", ttl: 1, type: "AA", data: "" }, dns.encodeMessage({}), { name: "a..b" }];
const MISTAKES = {
  decodeData: ["WireError", "A", new Uint8Array(1)],
  decodeMessage: ["WireError", new Uint8Array(1)],
  defineType: ["TextError", "MINE", 1, {}],
  dsRecord: ["TextError", record],
  encodeData: ["TextError", "A", "x"],
  encodeMessage: ["TextError", { answers: [record] }],
  exchange: ["TypeError", {}, {}],
  formatMessage: ["TextError", { answers: [record] }],
  formatRecord: ["TextError", record],
  formatZone: ["TextError", [record]],
  generateKey: ["TextError", "a..b"],
  keyTag: ["TextError", record],
  nsec3Hash: ["TextError", "a..b"],
  parseRecord: ["DefinitionError", "a 1 A x"],
  parseZone: ["DefinitionError", "a 1 A x"],
  query: ["TextError", "a", "AA", {}],
  reverseName: ["TextError", "x"],
  signRecords: ["TextError", []],
  signSig0: ["TextError", bytes, { record }],
  signTsig: ["TextError", bytes, key],
  tlsaData: ["TextError", "x"],
  toPunycode: ["TextError", "a..b"],
  transfer: ["TypeError", "a", {}],
  update: ["DefinitionError", "a", { add: ["a 1 A x"] }, {}],
  verifyRecords: ["TextError", [record]],
  verifySig0: ["TextError", bytes, record],
  verifyTsig: ["TextError", await dns.signTsig(bytes, { name: "a", secret: "c2VzYW1l" }), key],
};
// Any text is right for fromPunycode.
const functions = Object.keys(dns).filter((name) => !/Error$|^fromPunycode$/.test(name));
assert.deepEqual(Object.keys(MISTAKES), functions.sort());
for (const [name, [kind, ...args]] of Object.entries(MISTAKES)) {
  await check("call", kind, async () => await dns[name].call(undefined, ...args));
}
console.log("done");
