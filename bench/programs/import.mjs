// What a test file pays: from before the import to the first mock closed. With "nock", only that package's import.

// Importing node:process would load some of what is to be timed.
const [modules, mode] = globalThis.Deno?.args ?? globalThis.process.argv.slice(2);
const started = performance.now();
if (mode === "nock") await import("nock");
else {
  const { mockDns } = await import(modules.replace("MODULE", "testing"));
  await (await mockDns({ records: { "shop.test": { a: "10.0.0.1" } }, worker: mode === "worker" })).close();
}
console.log(JSON.stringify({ ms: performance.now() - started }));
