import { assert, folder, SEED, test } from "../support/harness.ts";
import { compare } from "./differential/compare.mjs";
import { INTERCEPTED } from "./runtimes.ts";

for (const { name, command, needs } of INTERCEPTED) {
  test(`${name}: each option of fetch and WebSocket does the same plain, under a mock and under run`, async (defer) => {
    const { plain, differences } = await compare(folder(defer), command, "options.mjs");
    assert.deepEqual(differences, []);
    // Calls that fail in the same way would be equal too.
    assert.equal(plain.get("a 307 to b.shop.test at https://127.0.0.1").client.status, 200);
    assert.ok(plain.get("WebSocket, one protocol at wss://a.shop.test").client.includes("é"));
  }, needs);

  test(`${name}: servers, mocks and connections that start and stop cost no request`, async (defer) => {
    const { plain, differences } = await compare(folder(defer), command, "sequences.mjs", SEED.seed, 3);
    assert.deepEqual(differences, []);
    assert.ok([...plain.values()].flatMap(({ server }) => server).length > 50);
  }, needs);
}
