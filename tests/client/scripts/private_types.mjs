// Serves private types from a Worker, with one type defined before it starts and one after.
import assert from "node:assert/strict";
import process from "node:process";

const { defineType, query } = await import(process.argv[2]);
const { mockDns } = await import(process.argv[3]);

const removeGeo = defineType("GEO", 65280, { zone: "u16", host: "name" });
const rules = [{ match: "*.geo.test", resource_class: "GEO", respond: { zone: "{{1}}", host: "eu.test" } }];
const dns = await mockDns({ rules, worker: true });
const ask = async (name, type) => (await query(name, type, { server: dns.address })).answers[0].data;
assert.equal(await ask("7.geo.test", "GEO"), "7 eu.test.");

defineType("NOTE", 65281, { note: "text" });
await dns.use({ match: "*.note.test", resource_class: "NOTE", respond: "for {{1}}" });
assert.equal(await ask("you.note.test", "NOTE"), '"for you"');
assert.deepEqual((await dns.history()).map(({ type }) => type), ["GEO", "NOTE"]);
assert.equal((await dns.history({ type: "NOTE" }))[0].response.answers[0].type, "NOTE");

removeGeo();
assert.deepEqual((await dns.rules()).map(({ resource_class }) => resource_class[0]), ["NOTE", "TYPE65280"]);
await dns.close();
defineType("LATE", 65282, { count: "u8" });
console.log("done");
